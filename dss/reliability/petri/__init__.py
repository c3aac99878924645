"""The timed Petri net of a supply path; docs/petri-net.md describes it."""
