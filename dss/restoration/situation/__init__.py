"""What is dark, and what may move."""
