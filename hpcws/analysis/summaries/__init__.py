"""The results of a whole campaign.

`results.py` gathers them cell by cell, `pooling.py` averages them over cells, and `columns.py` arranges both as the
columns of CSV files.
"""
