"""The editor of a network folder."""
