"""These numerical kernels take arrays and return arrays. None of them checks its input."""
