"""The rounding of a column of times, which makes even steps look uneven."""

import numpy as np

from hpcws.core.arrays import Floats


def rounding_of(times: Floats, step: float) -> float:
    """The most by which rounding can have changed a step; 0 if the times show none, or it could hide a missing row."""
    return 1.01 * max(_last_digit(times, step), _single_precision(times, step))


def _single_precision(times: Floats, step: float) -> float:
    """The spacing of 32-bit floats, if the times are such and it is too fine to hide a missing row; otherwise 0."""
    spacing = float(np.spacing(np.float32(max(abs(times[0]), abs(times[-1])))))
    return spacing if spacing < step / 3 and np.array_equal(times.astype(np.float32), times) else 0.0


def _last_digit(times: Floats, step: float) -> float:
    """The last printed digit of the times, if it is too fine to hide a missing row; otherwise 0."""
    for digit in 10.0 ** (np.floor(np.log10(step / 2)) - np.arange(2)):
        late = times[times.size // 2 :] / digit  # where a fixed count of significant digits is coarsest
        if digit < step / 2 and np.allclose(late, np.round(late), rtol=0, atol=1e-3):
            return float(digit)
    return 0.0
