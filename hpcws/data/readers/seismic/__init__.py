"""The readers of seismic formats, which give records directly.

- `waveforms.py` reads the formats that ObsPy knows, through ObsPy. `pieces.py` joins a trace that has gaps.
- `accelerograms.py` reads the strong-motion formats that ObsPy lacks, line by line with `cursor.py`.
"""
