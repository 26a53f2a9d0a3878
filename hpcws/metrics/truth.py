"""The true signal as a built-in metric is given it."""

from hpcws.core.arrays import Floats
from hpcws.wavelets.filters import Phase
from hpcws.wavelets.transform import decompose


class Truth:
    """A true signal, with what metrics need to know of it.

    Attributes:
        values: Its samples, in its shape.
        step: The time between samples, or 1 if it has no time axis.
        full_scale: An image's white, if its samples are the whole numbers of a file.
        variance: The variance of its samples, which divides by n − 1.
    """

    def __init__(self, values: Floats, step: float | None = None, full_scale: int | None = None) -> None:
        self.values = values
        self.step = abs(step or 1.0)  # the axis of a spectrum may fall
        self.full_scale = full_scale
        self.variance = float(values.var(ddof=1))
        self._coefficients: dict[tuple[str, Phase], Floats] = {}

    def coefficients(self, wavelet: str, phase: Phase) -> Floats:
        """Its wavelet coefficients, which are computed once for each wavelet and phase."""
        if (wavelet, phase) not in self._coefficients:
            self._coefficients[wavelet, phase] = decompose(self.values, wavelet, phase)
        return self._coefficients[wavelet, phase]
