"""The formats that a table is written in.

`fitting.py` fits a table into a width, with the widths of formulas from `formulas.py`. Then `latex.py`, `html.py` and
`plain_text.py`, for the terminal and for Markdown, write it.
"""
