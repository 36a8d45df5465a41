"""Small probabilities, by importance sampling: draws are sent where things go wrong, and weighted back."""
