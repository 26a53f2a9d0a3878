"""The results of a whole campaign.

`results.py` gathers them cell by cell, with `tuning.py` to choose among the points of a sweep. `pooling.py` averages
them over cells, and `columns.py` arranges both as the columns of CSV files. `sets.py` averages them over the
signals of a set.
"""
