"""From text files and workbooks to a table's columns."""
