"""The metric `peak`: how far the estimate's largest magnitude is from the truth's, in size and in time."""

from typing import Any

import numpy as np

from hpcws.core.parts import BuiltIn, Field
from hpcws.methods.fit import Fit
from hpcws.metrics.truth import Truth


def peak_errors(fit: Fit, truth: Truth, method: Any) -> dict[str, float]:
    estimated_at = np.abs(fit.estimate).argmax()
    true_at = np.abs(truth.values).argmax()
    return {
        "peak_error": abs(abs(fit.estimate[estimated_at]) - abs(truth.values[true_at])),
        "timing_error": truth.step * float(abs(estimated_at - true_at)),
    }


_FIELDS = {"peak_error": Field("Peak error", better="lower"), "timing_error": Field("Timing error", better="lower")}
PARTS = [BuiltIn("peak", "the error in the size and time of the largest magnitude", peak_errors, fields=_FIELDS)]
