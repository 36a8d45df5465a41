"""Estimates, sensitivities and scores from a study's draws."""
