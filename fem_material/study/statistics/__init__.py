"""Numbers from draws."""
