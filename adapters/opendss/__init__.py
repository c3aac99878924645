"""The OpenDSS engine, which solves an unbalanced network phase by phase."""
