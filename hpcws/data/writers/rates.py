"""The sampling rate of a record, for the formats that hold a rate in place of times."""

import math
import re

import numpy as np

from hpcws.core.errors import InputError
from hpcws.data.readers.tables.stated import seconds_in
from hpcws.data.readers.times.dates import SHORTEST_MONTH
from hpcws.data.record import Record
from hpcws.data.writers.denoised import TO_A_TABLE

_UNIT = r"[(\[]\s*([^()\[\]]*?)\s*[)\]]$"
_MEANS_TIME = r"(?i)t|x_value|.*(time|zeit|temps|tiempo|tempo|elapsed).*"
_SAME_RATE = 1e-7  # relative; single precision cannot tell rates apart that are closer


def refuse_uneven(record: Record) -> None:
    if not record.origin.is_even:
        raise InputError(f"it cannot hold an axis whose step changes. {TO_A_TABLE}.")


def rate_of(record: Record) -> float:
    """The samples in a second. It is the roundest whole number that the rounding of the times allows, if any."""
    refuse_uneven(record)
    if record.step is None:
        raise InputError(
            "it needs a sampling rate, and the input states none. Give the input a column of times, or a first line "
            "such as '# Sampling rate: 100 Hz'; or write .csv or .npy."
        )
    scale = seconds_in_axis_unit(record)
    if record.step * scale >= SHORTEST_MONTH:
        raise InputError(f"it cannot hold steps of months or years, which differ in length. {TO_A_TABLE}.")
    if record.step < 0:
        raise InputError(f"it cannot hold times that fall. {TO_A_TABLE}, or reverse the rows.")
    rate = 1 / (record.step * scale)
    tolerance = max(_SAME_RATE, _doubt_about_step(record))
    whole_rates = (round(rate, -zeros) for zeros in (3, 2, 1, 0))
    return next((whole for whole in whole_rates if math.isclose(rate, whole, rel_tol=tolerance)), rate)


def rate_notices(record: Record) -> list[str]:
    if _stated_seconds(record.origin.axis) is None:
        return ["the input's times name no unit, and are taken for seconds"]
    return []


def seconds_in_axis_unit(record: Record) -> float:
    """The seconds in one unit of the record's times. An axis that is not one of time is refused."""
    heading = record.origin.axis or ""
    stated = _stated_seconds(record.origin.axis)
    if stated:
        return stated
    may_be_time = re.fullmatch(_MEANS_TIME, heading) if heading else record.step != 1  # row numbers have no heading
    if not may_be_time or re.search(_UNIT, heading):
        raise InputError(
            f"it needs a rate in samples a second, and the input's axis, {heading or 'which counts rows'}, is in no "
            f"known unit of time. {TO_A_TABLE}, or head that column as in 'time (ms)'."
        )
    return 1.0


def _stated_seconds(heading: str | None) -> float | None:
    """The seconds in the unit that a heading such as "time (ms)", "t_ms" or "seconds" names."""
    if heading is None:
        return 1.0
    in_brackets = re.search(_UNIT, heading)
    unit = in_brackets[1] if in_brackets else re.split(r"[ _/.]", heading)[-1]
    return seconds_in(unit) if unit else None


def _doubt_about_step(record: Record) -> float:
    """The relative error that the rounding of the first and the last time may leave in the step."""
    times = record.stamps
    if times is None or times.dtype == object:
        return 0.0
    return float(np.ptp(np.diff(times)) / (times[-1] - times[0]))
