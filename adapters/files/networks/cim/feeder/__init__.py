"""Read an unbalanced CIM feeder, by way of an OpenDSS script that is written from it."""
