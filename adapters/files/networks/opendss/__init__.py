"""Read an OpenDSS model, without running any of its script that could touch the machine."""
