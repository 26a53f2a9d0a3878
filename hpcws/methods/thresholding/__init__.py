"""The methods that set small coefficients to zero, by a soft or a hard threshold.

rules.py              has the methods and their options, and applies a threshold to all levels or to each
thresholds.py         finds a threshold for each subband
cross_validation.py   finds CV's
cutting.py            has the soft and the hard rule
"""
