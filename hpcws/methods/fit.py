"""The result that every method returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hpcws.core.arrays import Floats, Mask


@dataclass(slots=True, eq=False)
class Fit:
    """A denoised signal: what `hpcws.denoise` returns, and what a method of your own may return in a job.

    Attributes:
        estimate: Of the input's shape.
        sigma: The noise's standard deviation as the method took it; NaN if it has none. Where the noise's level
            varies, it is the root of the mean variance.
        warnings: What the user should know before trusting the estimate, one text for each matter.
        diagnostics: The method's own quantities, by name. TI-EB gives what it found of noise that is not white:
            "noise_spectrum", the power at n + 1 even steps from 0 to the Nyquist frequency, and "noise_envelope",
            the variance at each sample. Each has the mean σ².
        lower, upper: A pointwise 95 % band for the signal, each of shape (n,), or None.
        filled: With gaps="fill", true at each sample that was missing, of shape (n,); otherwise None.

    >>> import hpcws, numpy as np
    >>> def mean_only(y):
    ...     level, margin = np.full(len(y), np.mean(y)), 1.96 * np.std(y, ddof=1) / len(y) ** 0.5
    ...     return hpcws.Fit(level, float(np.std(y, ddof=1)), lower=level - margin, upper=level + margin)
    >>> fit = mean_only([1.0, 3.0])
    >>> fit.estimate.tolist(), fit.upper.round(2).tolist(), fit.warnings
    ([2.0, 2.0], [3.96, 3.96], ())
    """

    estimate: Floats
    sigma: float = math.nan
    warnings: tuple[str, ...] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    lower: Floats | None = None
    upper: Floats | None = None
    filled: Mask | None = None
