"""Sharing a study among MPI ranks."""
