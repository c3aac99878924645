"""Reading networks, scenarios and settings from users' files."""
