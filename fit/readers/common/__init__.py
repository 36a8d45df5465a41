"""What every step of a reading shares: its options, units, limits and log."""
