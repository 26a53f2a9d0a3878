"""The readers of packed files and of binary formats of arrays.

- `archives.py` unpacks a file, whose content may then be in any format.
- `containers.py` finds the named arrays in a file, each format through its library.
- `arrays.py` makes those arrays the columns of a table.
"""
