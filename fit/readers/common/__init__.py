"""What every step of a reading shares: its options, units, languages, limits and log."""
