"""The functions that turn results into `Picture` objects, which say what each figure shows.

`selection.py` chooses the methods and cells for all of them. `profiles.py` plots a quantity against a factor, or
against a swept option on an axis from `sweep_axes.py`. `comparisons.py` sets the methods side by side, and
`sets.py` does so for sets of signals. `reconstructions.py` shows the fits that `typical.py` finds, those of an image
with `images.py`. `record.py` has the plots of a single record.
"""
