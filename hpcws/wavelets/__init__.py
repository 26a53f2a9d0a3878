"""The decimated wavelet transform, and the noise scale of its coefficients.

    filters.py      turns a wavelet's name into its low-pass filter
    transform.py    pads a signal, and transforms it and back
    scale.py        estimates σ from the coefficients
    public.py       offers the transform to users, as `hpcws.dwt` and `hpcws.idwt`

The transform has the phase of R's wavethresh.
"""
