"""The latent-variable fit in PyTorch, for a population of several unlabelled classes."""
