"""The list of built-in methods, and the loading of their kernels.

A method is called as function(y, options), gives a Fit, and must not change y.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from hpcws.core.arrays import Shape
from hpcws.core.errors import InputError, located
from hpcws.core.jit import load_families
from hpcws.core.kernels.families import Family
from hpcws.core.parts import BuiltIn, Catalogue, Options
from hpcws.methods import bams, blockjs, ebayes, neighcoeff, noisy
from hpcws.methods.fit import Fit
from hpcws.methods.nlp import estimator as nlp
from hpcws.methods.patch_wiener import estimator as patch_wiener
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
        *patch_wiener.PARTS,
        *noisy.PARTS,
    ],
)


def check_shape(method: BuiltIn, options: Options, shape: Shape, where: str) -> None:
    """Refuse a signal whose shape a method with these options cannot serve. `where` names the method in the message."""
    METHODS.check_dimensions(method, shape, where)
    if len(shape) == 2:
        with located(where):
            options.check_for_images()
    if min(shape) < options.shortest:
        needed = f"{options.shortest} samples" if len(shape) == 1 else f"{options.shortest} pixels on each side"
        remedy = "a longer signal" if len(shape) == 1 else "a larger image"
        if getattr(options, "j0", 0):
            remedy += " or a smaller j0"
        raise InputError(f"{where} needs at least {needed} and got {min(shape)}. Use {remedy}.")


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
    pattern = 2 + np.sin(np.arange(1024.0) ** 2)
    methods = {method.function: method for method in METHODS.values() if method.function.__module__ == module}
    for function, method in methods.items():
        y = pattern[:128] if 1 in method.dimensions else pattern.reshape(32, 32)
        defaults = method.settings({})
        function(y, defaults)
        for name, field in method.option_fields.items():
            for choice in _choices(field.type):
                if choice != getattr(defaults, name):
                    with suppress(InputError):  # the choice wants other data or options
                        function(y, method.settings({name: choice}))


def _choices(option_type: object) -> tuple[Any, ...]:
    """The values that an option's type lists, as a bool or a Literal does, alone or in a union."""
    if option_type is bool:
        return False, True
    is_union = get_origin(option_type) in (Union, UnionType)
    literals = [each for each in (get_args(option_type) if is_union else [option_type]) if get_origin(each) is Literal]
    return tuple(choice for literal in literals for choice in get_args(literal) if choice != "true")  # that of σ
