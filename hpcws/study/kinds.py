"""The catalogue of each of the four kinds of part, and the look-up of a plan's part in it."""

from typing import Any

from hpcws.core.errors import InputError
from hpcws.core.parts import BuiltIn, Catalogue
from hpcws.functions.function import Kind
from hpcws.methods.catalogue import METHODS
from hpcws.metrics.catalogue import METRICS
from hpcws.noises.catalogue import NOISES
from hpcws.signals.catalogue import SIGNALS
from hpcws.study.parts import Part

CATALOGUES: dict[Kind, Catalogue] = {"signal": SIGNALS, "noise": NOISES, "method": METHODS, "metric": METRICS}


def built_in(part: Part) -> BuiltIn:
    """The catalogue's entry that the part is built on."""
    if part.base not in CATALOGUES[part.kind]:
        raise InputError(f"{part} is built on '{part.base}', which this hpcws does not have. Upgrade hpcws.")
    return CATALOGUES[part.kind][str(part.base)]


def settings_of(part: Part) -> Any:
    """The options of a built-in part, defaults and all."""
    return built_in(part).settings(part.options)
