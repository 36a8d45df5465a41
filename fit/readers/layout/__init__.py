"""From cells to labelled columns."""
