"""The ready-made cases. Each module here defines one, and is found without being listed anywhere."""
