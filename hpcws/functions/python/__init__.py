"""Functions in Python. `serve` is their process."""
