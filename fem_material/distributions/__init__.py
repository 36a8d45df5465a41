"""Distributions of the weights and of a study's other inputs."""
