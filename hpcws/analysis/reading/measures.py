"""The measures, which are the single numbers that fits have, and the direction in which each is better."""

from dataclasses import replace

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import match_name
from hpcws.core.parts import Better, Field
from hpcws.store.measures import stored_measures
from hpcws.store.reader import Store

# The measures of every campaign. All are fields of the records but sigma_ratio, which `CellFits` computes.
BASIC = {
    "mse": Field("MSE", better="lower"),
    "nmse": Field("NMSE", better="lower"),
    "mae": Field("MAE", better="lower"),
    "max_error": Field("Max. error", better="lower"),
    "output_snr": Field("Output SNR", better="higher"),
    "seconds": Field("Time (s)", better="lower"),
    "sigma_ratio": Field("Estimated σ / true σ", better=1.0),
}
# Fields of built-in methods that have no mean: the flags are counted instead, and FDR's threshold may be infinite.
NOT_AVERAGED = ("bound_hit", "converged", "fallbacks", "threshold")


def measures_of(store: Store) -> dict[str, Field]:
    """A campaign's measures: the basic ones, and then its metrics and diagnostics in the order of their names."""
    has_functions = any(part.function for part in (*store.plan.methods, *store.plan.metrics))
    further = {
        name: field for name, field in stored_measures(store).items() if has_functions or name not in NOT_AVERAGED
    }
    return BASIC | dict(sorted(further.items()))


def ranked_by(measures: dict[str, Field], word: str, better: Better) -> tuple[str, dict[str, Field]]:
    """The name of the measure that a user's word means, and the measures with `better`, if given, as its direction."""
    name = word if word in measures else match_name(word, measures, "metric")
    if better is None:
        return name, measures
    return name, measures | {name: replace(measures[name], better=better)}


def loss(values: Floats, better: Better) -> Floats:
    """The values, transformed so that lower is better. Those of a measure without a direction stay as they are."""
    if better is None or better == "lower":
        return values
    return -values if better == "higher" else np.abs(values - float(better))
