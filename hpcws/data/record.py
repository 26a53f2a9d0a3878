"""A sampled series, whatever file it came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Record:
    """values: shape (n,). step: in seconds or the unit of the file's time column; None if unknown.

    stamps: the file's own time column, numbers or dates, if it has one.
    """

    values: Floats
    step: float | None = None
    units: str = ""
    label: str = ""
    stamps: NDArray[Any] | None = None

    def times(self) -> NDArray[Any]:
        """The time of each sample, or its number from 0 where the file gives none."""
        if self.stamps is not None:
            return self.stamps
        samples = np.arange(self.values.size)
        return samples if self.step is None else np.round(samples * self.step, 12)
