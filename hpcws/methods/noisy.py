"""The baseline that does nothing."""

import math

from hpcws.core.arrays import Floats
from hpcws.methods.fit import Fit
from hpcws.methods.options import Options


def fit(y: Floats, options: Options) -> Fit:
    return Fit(y.copy(), math.nan)
