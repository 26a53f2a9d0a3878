"""The page of `hpcws paper`, which sets our results beside the paper's tables in `published/`.

1. `writing.py` starts the process that does all the rest, while the fits run.
2. `studies.py` writes the report of each finished study, and keeps what the page needs of it.
3. `comparison.py` joins our numbers to the published ones. `endpoints.py` checks the shrinkage rule itself.
4. `tables.py` and `figures.py` show the results, and `seismic.py` does so for the seismic record.
5. `page.py` arranges them in sections.
"""
