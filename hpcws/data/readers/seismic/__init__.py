"""The readers of seismic formats, which give records directly.

- `waveforms.py` reads the formats that ObsPy knows, through ObsPy.
- `accelerograms.py` reads the strong-motion formats that ObsPy lacks, line by line with `cursor.py`.
"""
