"""How good a finished model is, and where it holds."""
