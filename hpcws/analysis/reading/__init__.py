"""The way from a store to arrays.

`selection.py` says which cells and methods are wanted, `measures.py` says which numbers their fits have, and
`cell_fits.py` reads those numbers for one cell.
"""
