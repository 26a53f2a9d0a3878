"""The names under which a fit's numbers are stored and summarised."""

from collections.abc import Container
from functools import cache

from hpcws.core.parts import Field
from hpcws.methods.catalogue import METHODS
from hpcws.metrics import image
from hpcws.metrics.catalogue import METRICS
from hpcws.metrics.distance import DISTANCES
from hpcws.metrics.errors import ERRORS
from hpcws.study.parts import Metric
from hpcws.study.plan import Plan

# The names of the columns that hpcws fills itself, which a user's number may not take.
_OF_A_FIT = ("signal", "n", "snr", "noise", "replicate", "method", "status", "tries", "seconds", "sigma", "message")
_OF_A_RECORD = ("checksum", "estimate_checksum", "spare_names", "spare_values")
_OF_A_SUMMARY = (
    "replicates",
    "failed",
    "warnings",
    "retried",
    "best",
    "near_best",
    "sigma_ratio",
    "bias2",
    "variance",
    "bound_hits",
    "not_converged",
    "reference",
    "win_rate",
    "ties",
    "cells",
    "oracle",
    "kept",
    "precise",
    "metric_failures",
)
# A summary adds these to the name of a number.
_ENDINGS = ("_mcse", "_lo", "_hi", "_replicates", "_p2.5", "_p25", "_p50", "_p75", "_p97.5")


@cache
def built_in_fields() -> dict[str, Field]:
    parts = [*METHODS.values(), *METRICS.values()]
    return {name: field for part in parts for name, field in part.fields.items()} | DISTANCES


def is_taken(name: str, beside: Container[str] = ()) -> bool:
    """Whether a user's number cannot have this name, where the numbers named in `beside` are summarised too."""
    stems = (name.removesuffix(ending) for ending in _ENDINGS if name.endswith(ending))
    return name in _reserved_names() or any(stem in _reserved_names() or stem in beside for stem in stems)


@cache
def _reserved_names() -> set[str]:
    """All that hpcws uses, but for the names that a user's numbers may have too.

    Those are built-in methods' scalar diagnostics, and PSNR and SSIM, which many jobs measure by themselves.
    """
    shared = {name for method in METHODS.values() for name, field in method.fields.items() if not field.shape}
    return {
        *_OF_A_FIT,
        *_OF_A_RECORD,
        *_OF_A_SUMMARY,
        *ERRORS,
        *(built_in_fields().keys() - shared - image.FIELDS.keys()),
    }


def field_of_metric(metric: Metric, column: str) -> Field:
    """The description of one column of a user's metric."""
    if not isinstance(metric.better, dict):
        return Field(column, better=metric.better)
    directions = {metric.column(name): direction for name, direction in metric.better.items()}
    return Field(column, better=directions.get(column, "lower"))


def planned_fields(plan: Plan) -> dict[str, Field]:
    """What the plan's records hold beyond the errors, but for the numbers in their extra columns."""
    known = built_in_fields() | {
        column: field_of_metric(metric, column)
        for metric in plan.metrics
        if metric.function
        for column in metric.columns
    }
    shapes = {name: shape for spec in plan.methods for name, shape in spec.extras.items()}
    return {name: known.get(name) or Field(name, shape) for name, shape in shapes.items()}
