"""A reader for each file format. `formats.py` lists them; each refuses what it cannot read for certain."""
