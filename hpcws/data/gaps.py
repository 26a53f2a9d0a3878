"""The gaps of a record. Where they are to be filled, a reader leaves NaN at each sample that is missing."""

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_SAMPLES
from hpcws.data.record import Record

FILL_THE_GAPS = "To bridge gaps, give `hpcws denoise` the flag --gaps fill"
FILL_OR_CUT = f"Fill it in, or cut the series there. {FILL_THE_GAPS}."
_MOST_NAMED = 5  # gaps in one notice

Positions = NDArray[np.int64]  # the index, in the whole record, of each sample that the file has


def check_length_with_gaps(size: int) -> None:
    if size > MAX_SAMPLES:
        raise InputError(
            f"with its gaps filled it would have {size:,} samples; the limit is {MAX_SAMPLES:,}. "
            "Check its times, or split it at the longest gap."
        )


def gaps_in_words(record: Record) -> str:
    """The notice of the samples that will be filled, or nothing if the record has no gaps."""
    missing = np.isnan(record.values)
    if not missing.any():
        return ""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    named = [str(start) if stop == start + 1 else f"{start} to {stop - 1}" for start, stop in edges[:_MOST_NAMED]]
    if len(edges) > _MOST_NAMED:
        named.append(f"and in {len(edges) - _MOST_NAMED:,} more gaps")
    return f"filling {missing.sum():,} of {missing.size:,} samples, counted from 0: {', '.join(named)}"


def with_gaps(values: Floats, positions: Positions) -> Floats:
    """The whole record, with the values at their positions and NaN between them."""
    whole = np.full(positions[-1] + 1, np.nan)
    whole[positions] = values
    return whole


def times_across_gaps(times: Floats, positions: Positions) -> Floats:
    """The times at their positions, with even steps across each gap."""
    whole = np.interp(np.arange(positions[-1] + 1), positions, times)
    sure_decimals = 14 - int(np.ceil(np.log10(np.abs(times).max())))
    whole = whole.round(sure_decimals)  # or 0.3 may come out as 0.30000000000000004
    whole[positions] = times
    return whole
