"""The editors of networks and of supply structures."""
