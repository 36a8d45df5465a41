"""The designs of a comparison: how they are listed and checked, what they vary, and which meet a target."""
