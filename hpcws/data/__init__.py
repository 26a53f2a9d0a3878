"""The reading of users' files, each series of which becomes a record, and the writing of denoised ones.

- `reading.py` opens the file, and takes the channels that the user chose.
- `decoding.py` turns its bytes into text, if it is a text file.
- `readers/` recognises its format and reads it.
- `record.py` holds the result, a `Record`. `gaps.py` puts NaN where it lacks samples.
- `images.py` does all of that for an image.
- `writers/` writes records and images with their estimates.
"""
