"""A series with its estimates, and the table and the description that several of them make."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.data.record import Record

Table = dict[str, NDArray[Any]]
TO_A_TABLE = "Write .csv, .npz, .parquet or .xlsx"


class Denoised(NamedTuple):
    """A record and what was made of it."""

    name: str  # distinct among the series of one output
    record: Record
    columns: Mapping[str, NDArray[Any]]  # `estimate`, and any other estimates, bands and marks

    @property
    def estimate(self) -> Floats:
        return self.columns["estimate"]


def series_names(records: Sequence[Record]) -> list[str]:
    """A distinct name for each: its label, or else the number of its column or its place among them."""
    return distinct(record.label or str(record.origin.column or at) for at, record in enumerate(records, 1))


def name_among(one: Denoised, series: Sequence[Denoised]) -> str:
    """Its name for a message, which needs none if it is the only one."""
    return one.name if len(series) > 1 else ""


def distinct(names: Iterable[str]) -> list[str]:
    """The names, or if two are alike but for case, each with its place from 1 after it."""
    names = list(names)
    if len({name.casefold() for name in names}) == len(names):
        return names
    return [f"{name}_{place}" for place, name in enumerate(names, 1)]


def have_one_time(series: Sequence[Denoised]) -> bool:
    """Whether all were sampled at the same times, to within half a step."""
    first = series[0].record
    return all(_have_same_times(first, each.record) for each in series[1:])


def _have_same_times(one: Record, other: Record) -> bool:
    if one.values.size != other.values.size or one.step != other.step:
        return False
    if one.step and one.origin.start is not None and other.origin.start is not None:
        offset = (other.origin.start - one.origin.start) / np.timedelta64(1, "s")
        if abs(offset) > abs(one.step) / 2:
            return False
    return one.stamps is other.stamps or np.array_equal(one.times(), other.times())


def table_of(series: Sequence[Denoised]) -> Table:
    """All their columns. Series that were not sampled together have a time each, and may differ in length."""
    is_shared = have_one_time(series)
    columns = [("time", series[0].record.times())] if is_shared else []
    for each in series:
        own = {} if is_shared else {"time": each.record.times()}
        own |= {"observed": each.record.values, **each.columns}
        columns += [(_heading(key, each, series), values) for key, values in own.items()]
    ((heading, count),) = Counter(heading for heading, _ in columns).most_common(1)
    if count > 1:
        raise InputError(f"two of its columns would be called {heading}. Rename a series, or use one method at a time.")
    return dict(columns)


def description_of(series: Sequence[Denoised]) -> dict[str, str | float]:
    """The name, units, step and start of each, as far as they are known."""
    described: dict[str, str | float] = {}
    for each in series:
        record, origin = each.record, each.record.origin
        facts = {
            "name": record.label,
            "units": record.units,
            "axis": origin.axis,
            "step": record.step if origin.is_even else None,
            "start": None if origin.start is None else str(origin.start),
        }
        described |= {_heading(key, each, series): value for key, value in facts.items() if value}
    return described


def _heading(key: str, one: Denoised, series: Sequence[Denoised]) -> str:
    return key if len(series) == 1 else f"{key}_{one.name}"
