"""Sizes beyond which input is refused before memory is taken."""

MAX_SAMPLES = 2**24
MAX_CELLS = 100_000
MAX_METHODS = 500
MAX_REPLICATES = 10_000_000
MAX_FITS = 200_000_000
MAX_TRUTH_SAMPLES = 2**26  # of all a job's true signals together

# Squares of the samples must neither overflow nor vanish.
MIN_MAGNITUDE = 1e-100
MAX_MAGNITUDE = 1e100
