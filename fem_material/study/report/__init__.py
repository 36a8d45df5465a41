"""A study in words, pictures and result files."""
