"""The reading of users' files, each of which becomes a record: one evenly sampled series.

- `reading.py` opens the file, and takes the channel that the user chose.
- `decoding.py` turns its bytes into text, if it is a text file.
- `readers/` recognises its format and reads it.
- `record.py` holds the result, a `Record`.
"""
