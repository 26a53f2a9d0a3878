"""The numbers that each fit has, and which way each is better."""

from dataclasses import replace

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import match_name
from hpcws.core.parts import Better, Field
from hpcws.store.measures import stored_measures
from hpcws.store.reader import Store

BASIC = {
    "mse": Field("MSE", better="lower"),
    "nmse": Field("NMSE", better="lower"),
    "mae": Field("MAE", better="lower"),
    "max_error": Field("Max. error", better="lower"),
    "output_snr": Field("Output SNR", better="higher"),
    "seconds": Field("Time (s)", better="lower"),
    "sigma_ratio": Field("Estimated σ / true σ", better=1.0),
}
# A built-in method's flags are counted instead, and FDR's threshold may be infinite.
NOT_AVERAGED = ("bound_hit", "converged", "fallbacks", "threshold")


def measures_of(store: Store) -> dict[str, Field]:
    """The basic ones, and then the metrics and diagnostics by name."""
    has_functions = any(part.function for part in (*store.plan.methods, *store.plan.metrics))
    further = {
        name: field for name, field in stored_measures(store).items() if has_functions or name not in NOT_AVERAGED
    }
    return BASIC | dict(sorted(further.items()))


def ranked_by(measures: dict[str, Field], word: str, better: Better) -> tuple[str, dict[str, Field]]:
    """The measure that a user means, and the measures with `better` as its direction, if that is given."""
    name = word if word in measures else match_name(word, measures, "metric")
    return name, measures if better is None else measures | {name: replace(measures[name], better=better)}


def badness(values: Floats, better: Better) -> Floats:
    """What is the lower for the better value. A measure without a direction stays as it is."""
    if better is None or better == "lower":
        return values
    return -values if better == "higher" else np.abs(values - float(better))
