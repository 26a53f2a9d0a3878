"""A sampled series, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Origin:
    """What else a file tells of a series, so that the estimate can be written as the series came.

    Attributes:
        start: The moment of the first sample, where the file has a date for it.
        axis: The heading of a time column of plain numbers, which may name their unit. None if steps are in seconds.
        is_even: False where the step changes smoothly along the axis.
        column: The number of a table's column, from 1.
        sample_type: That of a WAV file: NumPy's name for it, or "int24".
        trace: The header of a seismic trace, by ObsPy's keys.
    """

    start: np.datetime64 | None = None
    axis: str | None = None
    is_even: bool = True
    column: int | None = None
    sample_type: str = ""
    trace: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Record:
    """A sampled series, as `hpcws.read` returns it.

    Attributes:
        values: The samples, float64 of shape (n,). They are NaN in gaps, if those were to be filled.
        step: The time between samples, in seconds or in the unit of the file's time column. It is negative where
            that column falls, the mean where it changes smoothly, and None where the file gives none.
        units: Those of the values, where the file states them.
        label: The name of the channel or column.
        stamps: The file's own time column, numbers or dates of shape (n,), if it has one.
        notices: What the reader assumed or passed over.
        origin: For hpcws's own use.

    >>> import numpy as np
    >>> from hpcws.data.record import Record
    >>> Record(np.array([3.0, 1.0, 4.0]), step=0.5).times().tolist()
    [0.0, 0.5, 1.0]
    """

    values: Floats
    step: float | None = None
    units: str = ""
    label: str = ""
    stamps: NDArray[Any] | None = None
    notices: tuple[str, ...] = ()
    origin: Origin = field(default_factory=Origin, repr=False)

    def times(self) -> NDArray[Any]:
        """The time of each sample, or its number from 0 where the file gives none."""
        if self.stamps is not None:
            return self.stamps
        samples = np.arange(self.values.size)
        return samples if self.step is None else np.round(samples * self.step, 12)
