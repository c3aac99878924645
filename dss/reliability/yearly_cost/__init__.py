"""The yearly cost of losses, repairs and energy not sold, and the open points that lower it."""
