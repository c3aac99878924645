"""What each reliability study shows: in the terminal, as a page and as a table."""
