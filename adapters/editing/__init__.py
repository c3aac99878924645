"""What the editors need from outside: files, and a process that does the sums."""
