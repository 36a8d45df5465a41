"""Assembling a form again and again on one mesh, several cells at a time."""
