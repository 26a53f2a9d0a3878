"""A station's channel that comes in pieces, as several of ObsPy's traces: the notice of its gaps, and its joining."""

from itertools import pairwise
from typing import Any

import numpy as np

from hpcws.core.limits import check_total_count
from hpcws.data.gaps import FILL_THE_GAPS, check_length_with_gaps

_MOST_GAPS_NAMED = 3
_RATE_TOLERANCE = 1e-4  # the share by which the rates of one channel's pieces may differ


def gap_notices(traces: list[Any], fills_gaps: bool) -> dict[str, str]:
    """A notice for each channel that comes in pieces, by the code of its traces."""
    notices = {}
    for code, pieces in _in_pieces(traces).items():
        pairs = pairwise(piece.stats for piece in pieces)
        gaps = [_gap_in_words(before, after) for before, after in pairs if after.starttime != before.starttime]
        named = ", ".join(gaps[:_MOST_GAPS_NAMED])
        if len(gaps) > _MOST_GAPS_NAMED:
            named += f", and {len(gaps) - _MOST_GAPS_NAMED} more"
        notices[code] = f"{code} has {named}; each of its {len(pieces)} pieces is a channel"
        if fills_gaps:
            notices[code] += ", as they differ in rate or have no code"
        elif _can_be_joined(pieces):
            notices[code] += f". {FILL_THE_GAPS}"
    return notices


def with_pieces_joined(traces: list[Any]) -> list[Any]:
    """The traces, with one in place of the pieces of each channel. It has NaN in the gaps."""
    to_join = {code: pieces for code, pieces in _in_pieces(traces).items() if _can_be_joined(pieces)}
    check_total_count(sum(map(_joined_length, to_join.values())))
    joined = []
    done = set()
    for trace in traces:
        if trace.id not in to_join:
            joined.append(trace)
        elif trace.id not in done:
            done.add(trace.id)
            joined.append(_joined(to_join[trace.id]))
    return joined


def _in_pieces(traces: list[Any]) -> dict[str, list[Any]]:
    """The traces of each code that has several starts, earliest first."""
    by_code: dict[str, list[Any]] = {}
    for trace in sorted(traces, key=lambda trace: trace.stats.starttime):
        by_code.setdefault(trace.id, []).append(trace)
    return {code: each for code, each in by_code.items() if each[0].stats.starttime != each[-1].stats.starttime}


def _gap_in_words(before: Any, after: Any) -> str:
    """The gap or overlap between two traces, from their headers."""
    seconds = round(after.starttime - before.endtime - before.delta, 6)
    kind = "a gap" if seconds >= 0 else "an overlap"
    return f"{kind} of {abs(seconds):g} s after {before.endtime}"


def _can_be_joined(pieces: list[Any]) -> bool:
    """Traces without a code, such as those of SEG-Y, are separate receivers unless the format is miniSEED."""
    first = pieces[0]
    is_one_channel = bool(first.id.strip(".")) or "mseed" in first.stats
    rates = [piece.stats.sampling_rate for piece in pieces]
    return is_one_channel and min(rates) > 0 and max(rates) <= min(rates) * (1 + _RATE_TOLERANCE)


def _places(pieces: list[Any]) -> list[slice]:
    """Where each piece lies in the whole, to the nearest sample."""
    first = pieces[0].stats
    starts = [round((piece.stats.starttime - first.starttime) * first.sampling_rate) for piece in pieces]
    return [slice(start, start + piece.data.size) for start, piece in zip(starts, pieces, strict=True)]


def _joined_length(pieces: list[Any]) -> int:
    size = max(place.stop for place in _places(pieces))
    check_length_with_gaps(size)
    return size


def _joined(pieces: list[Any]) -> Any:
    """One trace of them all, with a gap also where they overlap and disagree. ObsPy's merge takes quadratic time."""
    values = np.full(_joined_length(pieces), np.nan)
    is_disputed = np.zeros(values.size, bool)
    for place, piece in zip(_places(pieces), pieces, strict=True):
        is_disputed[place] |= ~np.isnan(values[place]) & (values[place] != piece.data)
        values[place] = piece.data
    values[is_disputed] = np.nan
    whole = pieces[0].copy()
    whole.data = values
    return whole
