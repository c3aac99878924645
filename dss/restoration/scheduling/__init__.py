"""Put the moves that lead to an end state in order."""
