"""The metric `bands`: how good a method's pointwise 95 % band is.

The interval score is that of Gneiting and Raftery (2007).
"""

from typing import Any

import numpy as np

from hpcws.core.parts import ANY_SHAPE, BuiltIn, Field
from hpcws.methods.fit import Fit
from hpcws.metrics.truth import Truth

_ALPHA = 0.05


def band_quality(fit: Fit, truth: Truth, method: Any) -> dict[str, float]:
    """The coverage, width and interval score, as means over the samples. A fit without a band has none of them."""
    if fit.lower is None or fit.upper is None:
        return {}
    width = float(np.mean(fit.upper - fit.lower))
    missed_by = np.maximum(fit.lower - truth.values, 0) + np.maximum(truth.values - fit.upper, 0)
    return {
        "coverage": np.count_nonzero(missed_by == 0) / missed_by.size,
        "band_width": width,
        "interval_score": width + 2 / _ALPHA * float(missed_by.mean()),
    }


_FIELDS = {
    "coverage": Field("Coverage", better=1 - _ALPHA),
    "band_width": Field("Band width", better="lower"),
    "interval_score": Field("Interval score", better="lower"),
}
_SUMMARY = "the coverage, width and interval score of a method's 95 % band"
PARTS = [BuiltIn("bands", _SUMMARY, band_quality, fields=_FIELDS, aliases=tuple(_FIELDS), dimensions=ANY_SHAPE)]
