"""The ready-made shapes and users' mesh files, as a `Surface` of plain arrays."""
