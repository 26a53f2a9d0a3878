"""The true signal as a built-in metric is given it."""

from hpcws.core.arrays import Floats
from hpcws.wavelets.transform import decompose


class Truth:
    """A true signal, with what metrics need to know of it.

    Attributes:
        values: Its samples.
        step: The time between samples, or 1 if it has no time axis.
        variance: The variance of its samples, which divides by n − 1.
    """

    def __init__(self, values: Floats, step: float | None = None) -> None:
        self.values = values
        self.step = abs(step or 1.0)  # the axis of a spectrum may fall
        self.variance = float(values.var(ddof=1))
        self._coefficients: dict[str, Floats] = {}

    def coefficients(self, wavelet: str) -> Floats:
        """Its wavelet coefficients, which are computed once for each wavelet."""
        if wavelet not in self._coefficients:
            self._coefficients[wavelet] = decompose(self.values, wavelet)
        return self._coefficients[wavelet]
