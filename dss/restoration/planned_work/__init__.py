"""Take places out of service for work, and put them back."""
