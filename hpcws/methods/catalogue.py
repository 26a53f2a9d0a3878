"""The list of built-in methods, and the loading of their kernels.

A method is called as function(y, options), gives a Fit, and must not change y.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from typing import Any, Literal, get_args, get_origin

import numpy as np

from hpcws.core.errors import InputError
from hpcws.core.jit import load_families
from hpcws.core.kernels.families import Family
from hpcws.core.parts import Catalogue, Options
from hpcws.methods import bams, blockjs, ebayes, neighcoeff, noisy
from hpcws.methods.fit import Fit
from hpcws.methods.nlp import estimator as nlp
from hpcws.methods.thresholding import rules as thresholding
from hpcws.methods.tieb import estimator as tieb
from hpcws.methods.ws import estimator as ws

METHODS = Catalogue(
    "method",
    [
        *ws.PARTS,
        *thresholding.PARTS,
        *bams.PARTS,
        *nlp.PARTS,
        *ebayes.PARTS,
        *blockjs.PARTS,
        *neighcoeff.PARTS,
        *tieb.PARTS,
        *noisy.PARTS,
    ],
)


def check_length(options: Options, length: int, where: str) -> None:
    """Refuse a signal that is too short for a method with these options. `where` names the method in the message."""
    if length < options.shortest:
        remedy = "a longer signal or a smaller j0" if getattr(options, "j0", 0) else "a longer signal"
        raise InputError(f"{where} needs at least {options.shortest} samples and got {length}. Use {remedy}.")


def family_of(name: str) -> Family:
    """The kernels of this method and of the others in its file."""
    return _family(METHODS[name].function.__module__)


def load_methods(names: Iterable[str], *others: Family) -> None:
    """Load the kernels of these methods and of other families, compiling what is missing on all cores."""
    load_families(dict.fromkeys([*map(family_of, names), *others]))


@cache
def load_kernels(name: str) -> Callable[..., Fit]:
    """The method's function, its kernels loaded so that no fit's time holds their loading or compiling."""
    load_methods([name])
    return METHODS[name].function


@cache
def _family(module: str) -> Family:
    label = module.split(".")[2]  # the file or package within hpcws.methods
    return Family(label, cache(partial(_exercise, module)))


def _exercise(module: str) -> None:
    """Fit with the defaults, and with each choice that an option offers, since that may take other kernels."""
    y = 2 + np.sin(np.arange(128.0) ** 2)
    methods = {method.function: method for method in METHODS.values() if method.function.__module__ == module}
    for function, method in methods.items():
        defaults = method.settings({})
        function(y, defaults)
        for name, field in method.option_fields.items():
            for choice in _choices(field.type):
                if choice != getattr(defaults, name):
                    with suppress(InputError):  # the choice wants other data or options
                        function(y, method.settings({name: choice}))


def _choices(option_type: object) -> tuple[Any, ...]:
    """The values of an option that is a bool or a Literal; none for any other."""
    if option_type is bool:
        return False, True
    if get_origin(option_type) is Literal:
        return get_args(option_type)
    return ()
