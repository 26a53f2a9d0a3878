"""The functions that turn results into `Table` objects.

`means.py` has the tables of means, `pairs.py` those of paired comparisons, `sets.py` both by set, `tuning.py` that
of chosen points, and `listings.py` those of outcomes and provenance.
`record.py` has the one table of `hpcws denoise`.
"""
