"""The editor of a supply structure."""
