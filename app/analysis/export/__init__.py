"""A session in formats that other programs read."""
