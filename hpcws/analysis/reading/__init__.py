"""The way from a store to arrays.

`selection.py` says which cells and methods are wanted, among them the tuned methods of `sweeps.py`. `measures.py` says
which numbers their fits have, `origins.py` finds those fits, and `cell_fits.py` reads the numbers for one cell.
"""
