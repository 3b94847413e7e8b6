"""A sparse posterior, which locates the signals among correlated columns."""
