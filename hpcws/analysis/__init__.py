"""The numbers of a campaign: from the fits in its store to means, standard errors and paired comparisons.

Data pass through three folders:

1. `reading` takes the chosen fits from the store, a cell at a time.
2. `statistics` computes means and comparisons on their arrays.
3. `summaries` gathers these for all cells, pools them, and arranges them as the columns of CSV files.

`public.py` gives the summaries to Python users, and `frame.py` the single fits; `drawing.py` gives them a study's data.
`records.py` is apart from campaigns: it describes the fit of one record whose truth is unknown.

A *measure* is any single number that a fit has: an error, its time, a metric or a diagnostic.
"""
