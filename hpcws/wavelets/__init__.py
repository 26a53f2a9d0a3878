"""The wavelet transforms, and the noise scale of their coefficients.

filters.py      turns a wavelet's name into its low-pass filter
transform.py    pads a signal, and transforms it and back
undecimated.py  does so for all circular shifts at once
scale.py        estimates σ from the coefficients
public.py       offers the transform to users, as `hpcws.dwt` and `hpcws.idwt`
"""
