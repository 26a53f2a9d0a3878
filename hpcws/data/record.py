"""A sampled series, whatever file it came from."""

from dataclasses import dataclass

from hpcws.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Record:
    """values: shape (n,). step and start: in seconds or the unit of the file's time column; step is None if unknown."""

    values: Floats
    step: float | None = None
    start: float = 0.0
    units: str = ""
    label: str = ""
