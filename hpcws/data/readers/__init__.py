"""The readers of all file formats. Each gives a file's channels, and refuses what it cannot read for certain.

- `source.py`: the bytes that a reader gets, the channels that it gives, and its notices to the user.
- `formats.py`: the table of formats, which chooses the reader by the file's content.
- `seismic/`: seismic formats, which give records directly.
- `text/` and `binary/`: formats that give the columns of a table.
- `tables/`: which of those columns is the time, and which the series.
- `times/`: the step of the time column, be it numbers or dates.
"""
