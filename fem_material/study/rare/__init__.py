"""Small probabilities, by adaptive importance sampling."""
