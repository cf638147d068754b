"""`check`: grade numbers that someone already has."""
