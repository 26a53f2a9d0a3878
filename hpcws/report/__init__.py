"""The tables and figures of a campaign's results, and the page that shows them.

`campaign.py` decides what a report holds. From there, data pass through these in turn:

1. `tables` and `figures` turn results into the `Table` and `Picture` objects that `elements` defines.
2. `typesetting` writes a table as LaTeX, HTML, Markdown, text or CSV, and `plotting` draws a picture's chart.
3. `page.py` writes their files and the HTML page.

`public.py` gives one figure to Python users, and `brief.py` has the short tables that end a run.
"""
