"""The wavelet transforms, and the noise scale of their coefficients.

The files build on each other in this order:

    filters.py      turns a wavelet's name into its low-pass filter
    transform.py    pads a series, and transforms it and back
    undecimated.py  does so for all circular shifts at once
    separable.py    transforms an image
    pyramid.py      gives a rule the transform and the subbands of either shape
    scale.py        estimates σ from the coefficients
    public.py       offers the transform of a series to users, as `hpcws.dwt` and `hpcws.idwt`
"""
