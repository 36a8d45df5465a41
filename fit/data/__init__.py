"""Measurements as curves and flat arrays, and a model's stresses on them. Needs no torch."""
