"""Dates as NumPy's moments: those of the rows that a table lacks, and their ISO text."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcws.data.gaps import Positions

Moments = NDArray[np.datetime64]


def as_iso(moments: Moments) -> NDArray[np.str_]:
    """The moments as text, in the coarsest unit that loses nothing."""
    exact = (unit for unit in ("D", "s", "ms", "us") if (moments.astype(f"datetime64[{unit}]") == moments).all())
    return np.datetime_as_string(moments.astype(f"datetime64[{next(exact, 'ns')}]"))


def moments_across_gaps(moments: Moments, positions: Positions, in_months: bool) -> Moments:
    """The moments at their positions, with even steps across each gap: of time, or else of whole months."""
    if not in_months:
        return _evenly(moments, positions)
    months = moments.astype("datetime64[M]")
    days = moments.astype("datetime64[D]")
    all_months = _evenly(months, positions)
    usual_day = all_months + (days - months).max()
    last_day = all_months + np.timedelta64(1, "M") - np.timedelta64(1, "D")
    whole = np.minimum(usual_day, last_day) + (moments[0] - days[0])
    whole[positions] = moments
    return whole


def _evenly(moments: NDArray[Any], positions: Positions) -> NDArray[Any]:
    """Interpolation in whole units, as floats have too few digits for moments."""
    counts = np.diff(positions)
    row_before = np.repeat(np.arange(counts.size), counts)
    steps_since = np.arange(positions[-1]) - positions[row_before]
    steps = np.diff(moments) // counts
    return np.append(moments[row_before] + steps[row_before] * steps_since, moments[-1])
