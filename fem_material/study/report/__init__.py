"""A study's text, plots and result files."""
