"""The making of a record from a table's columns, whether they were read from text or from arrays.

- `fields.py`: what one field is, and the numbers in a column of them.
- `columns.py`: a column, and the user's choice among the columns.
- `timing.py`: which columns hold the time.
- `series.py`: which column is the series. Its `pick_series` is the way into this package.
- `stated.py`: the step, count and units that a header states, which are applied to the record last.
"""
