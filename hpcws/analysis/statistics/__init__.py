"""Statistics on arrays.

`means.py` has means with their standard errors, and `comparing.py` sets the methods of a cell against each other.
`folds.py` widens their standard errors where a method is tuned.
"""
