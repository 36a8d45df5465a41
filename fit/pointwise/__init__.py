"""The paper's pointwise fit in PyTorch: the library of terms, the network, its training and the search."""
