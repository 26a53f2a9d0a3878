"""Noisy, the baseline that returns the observation as it is."""

import math

from hpcws.core.arrays import Floats
from hpcws.core.parts import ANY_SHAPE, BuiltIn, Options
from hpcws.methods.fit import Fit


def fit(y: Floats, options: Options) -> Fit:
    return Fit(y.copy(), math.nan)


PARTS = [BuiltIn("Noisy", "the observation itself", fit, dimensions=ANY_SHAPE)]
