"""The paper's diagnostics for a series whose truth is unknown. They tell how much a method changed, not how well."""

import math
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.data.record import Record
from hpcws.methods.fit import Fit


def diagnose(record: Record, fit: Fit) -> dict[str, Any]:
    residual, energy = record.values - fit.estimate, float(record.values @ record.values)
    peak = int(np.abs(fit.estimate).argmax())
    return {
        "sigma": fit.sigma,
        "residual_sd": _sd(residual),
        "residual_roughness": _sd(np.diff(residual)),
        "retained_energy": float(fit.estimate @ fit.estimate) / energy if energy else math.nan,
        "peak": abs(float(fit.estimate[peak])),
        "peak_time": record.times()[peak],
    }


def _sd(values: Floats) -> float:
    return float(values.std(ddof=1)) if values.size > 1 else math.nan
