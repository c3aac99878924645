"""Readers of other tools' network files. Each file is read as data, and nothing in it is run."""
