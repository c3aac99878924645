"""What runs: the service loop, its threads, worker processes and logs."""
