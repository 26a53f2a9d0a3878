"""From packed files and binary formats of arrays to a table's columns."""
