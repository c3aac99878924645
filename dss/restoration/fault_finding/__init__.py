"""The checks that find a fault among its suspects, with the fewest customer-minutes."""
