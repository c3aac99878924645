"""Which plans are needed, on offer, accepted or outdated."""
