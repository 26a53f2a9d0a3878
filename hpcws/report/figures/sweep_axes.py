"""The axis along which a figure shows a swept option."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcws.report.elements.chart import Axis
from hpcws.report.elements.labels import family_label
from hpcws.study.parts import Part

# The axis label for each option of a built-in noise or method. A test asks that none is missing.
_NOISE_OPTIONS = {
    ("t", "df"): "Degrees of freedom of the t noise",
    ("contaminated", "share"): "Share of outliers",
    ("contaminated", "ratio"): "Relative SD of the outliers",
    ("ar1", "phi"): "Correlation φ of the AR(1) noise",
    ("fgn", "hurst"): "Hurst exponent H of the noise",
    ("varying", "ratio"): "Largest noise SD over the smallest",
    ("varying", "cycles"): "Cycles of the noise SD",
    ("poisson", "background"): "Background intensity, in signal SDs",
}
METHOD_OPTIONS = {
    "a": "Rate a of the Laplace prior",
    "by_level": "Thresholds by level",
    "by_subband": "Priors by subband",
    "ell": "Spike offset ℓ",
    "factor": "Factor on the threshold",
    "gamma": "Sparsity exponent γ",
    "j0": "Coarsest level that is shrunk",
    "kappa": "Support quantile κ",
    "levels": "Levels that are shrunk",
    "mad_levels": "Levels that estimate σ",
    "noise": "Noise model",
    "omega": "Wendland weight ω",
    "outliers": "Outliers",
    "phase": "Phase of the transform",
    "pi": "Spike probability π",
    "quadrature": "Quadrature nodes q",
    "quantile_type": "Quantile type",
    "rule": "Shrinkage rule",
    "shifts": "Circular shifts",
    "sigma": "Given noise SD σ",
    "sigma_from": "Source of σ",
    "undecimated": "Undecimated transform",
    "wavelet": "Wavelet",
}


def noise_option_heading(noise: Part, option: str) -> str:
    """The axis label for an option of a noise. A user's own option keeps its name, after that of its noise."""
    return _NOISE_OPTIONS.get((noise.base or "", option), f"{family_label(noise)}: {option}")


def method_option_heading(methods: Sequence[Part], option: str) -> str:
    """The axis label for an option of these methods. A user's keeps its name, even if a built-in one is so named."""
    if any(method.function for method in methods):
        return option
    return METHOD_OPTIONS.get(option, option)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def sweep_axis(label: str, values: Sequence[Any]) -> tuple[Axis, dict[str, float]]:
    """The axis for these values, and where each lies on it, by its text."""
    if all(map(is_number, values)):
        axis = Axis(label, log=_is_geometric(values), ticks=sorted(set(values)))
        return axis, {str(value): value for value in values}
    names = list(dict.fromkeys(map(str, values)))
    return Axis(label, names=names), {name: place for place, name in enumerate(names)}


def _is_geometric(values: Sequence[float]) -> bool:
    """Whether their logarithms are the more evenly spaced."""
    ordered = np.unique(values)
    if ordered[0] <= 0 or ordered.size < 3:
        return False
    return _evenness(np.log(ordered)) > _evenness(ordered)


def _evenness(ordered: np.ndarray) -> float:
    """The smallest step over the largest."""
    steps = np.diff(ordered)
    return float(steps.min() / steps.max())
