"""Tests of what the methods assume: that a record holds white noise of one level from end to end.

    stretches.py    finds the parts of a record that hold no noise
    whiteness.py    tests whether the noise in the rest is white and steady
    after_fit.py    looks for signs that a finished fit went wrong
    messages.py     words the warnings

TI-EB runs the first two before it fits. `hpcws.denoise` runs after_fit.py on the fits of the other methods.
"""
