"""A result for people to read: text, plots, HTML and CSV."""
