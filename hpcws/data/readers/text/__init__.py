"""The readers of text tables and workbooks.

- `workbook.py` writes each sheet out as a text table.
- `delimited.py` reads a text table, by way of the three files below, and hands its columns to `tables/`.
- `rows.py` finds the filled lines, and splits them into fields.
- `separators.py` finds what separates the fields.
- `headers.py` finds the first row, and the names of the columns.
"""
