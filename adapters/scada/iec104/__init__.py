"""IEC 60870-5-104: a master that only listens, and a simulated station."""
