"""A discovery or a new specimen in words and pictures."""
