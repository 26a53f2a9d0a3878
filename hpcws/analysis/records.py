"""What can be said of a record whose truth is unknown: the paper's diagnostics, and power spectra."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcws.core.arrays import Floats
from hpcws.data.record import Record
from hpcws.methods.fit import Fit

_MOST_BINS = 240  # of a spectrum
_LEAST_WINDOW = 64  # samples


def diagnose(record: Record, fit: Fit) -> dict[str, Any]:
    """The paper's diagnostics of a fit. They tell how much the method changed the record, not how well it did."""
    residual = record.values - fit.estimate
    energy = float(record.values @ record.values)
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


def power_spectrum(values: Floats) -> tuple[Floats, Floats]:
    """Frequencies in cycles per sample, and Welch's estimate of the power there. White noise's is its variance."""
    width = max(values.size // 4, min(values.size, _LEAST_WINDOW))
    window = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2
    pieces = sliding_window_view(values, width)[:: width // 2]
    periodograms = np.abs(np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window)) ** 2
    return on_log_scale(np.fft.rfftfreq(width), periodograms.mean(axis=0) / np.sum(window**2))


def on_log_scale(frequencies: np.ndarray, power: Floats) -> tuple[Floats, Floats]:
    """The means of both over bins that are evenly wide on a logarithmic axis, without frequency 0."""
    edges = np.unique(np.geomspace(1, power.size, _MOST_BINS).round().astype(int))
    starts = edges[:-1]
    sizes = np.diff(edges)
    return np.add.reduceat(frequencies, starts) / sizes, np.add.reduceat(power, starts) / sizes
