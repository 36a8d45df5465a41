"""From columns to curves of stress and stretch."""
