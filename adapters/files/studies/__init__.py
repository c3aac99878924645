"""The files that reliability studies read, beside the network."""
