"""The writing of denoised series, in the format that the output's name says and by that format's library.

- `formats.py`: the table of formats. Each has a check, which runs before the fit, and a writer.
- `denoised.py`: what they are given, and the one table that several series make.
- `tables.py`: CSV, npz, Parquet and xlsx, which hold that whole table. `csvfile.py` spells the CSV.
- `samples.py`: npy and WAV, which hold the estimates alone.
- `waveforms.py`: miniSEED and SAC, which hold them with their codes and start.
- `images.py`: a denoised image, which stands apart from the rest.
- `rates.py`: the sampling rate that WAV, miniSEED and SAC need.
"""
