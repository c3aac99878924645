"""The network as it stands: positions, tags, loads, alarms and the log."""
