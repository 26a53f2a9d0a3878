"""Compiling kernels with `numba.njit(cache=True)`, through numba's public interface alone."""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import typeof_impl

from hpcws.core.errors import notify
from hpcws.core.kernels.identity import Kind, object_name
from hpcws.core.kernels.source import KernelSource


def load(kernel: KernelSource, kinds: tuple[Kind, ...]) -> Callable[..., Any]:
    """The kernel for arguments of these kinds, which is compiled at its first call unless numba's cache has it."""
    # numba's cache goes by a function's name and its own file. Under this name it also sees edits to the kernels that
    # it calls, and ranks that compile at once cannot mix up their entries.
    original = kernel.function
    renamed = FunctionType(original.__code__, original.__globals__, argdefs=original.__defaults__)
    renamed.__qualname__ = object_name(kernel, kinds).replace("-", "_")
    try:
        compiled = _njit(kernel, cache=True)(renamed)
    except RuntimeError:  # numba has found no folder that it can write
        compiled = _njit(kernel)(renamed)
    return lambda *arguments: _copied(compiled(*arguments))


def _njit(kernel: KernelSource, cache: bool = False) -> Any:
    options = kernel.options | {"fastmath": set(kernel.options["fastmath"])}
    return numba.njit(cache=cache, nogil=True, error_model="numpy", **options)


@cache
def _as_callee(kernel: KernelSource) -> Any:
    """numba asks for this only while it compiles a caller, whose cached code then holds the callee's too."""
    _announce()
    return _njit(kernel)(kernel.function)


@typeof_impl.register(KernelSource)
def _type_of_kernel(kernel: KernelSource, _: object) -> Any:
    return numba.typeof(_as_callee(kernel))


@cache
def _announce() -> None:
    notify("compiling kernels with plain numba (done once)")


def _copied(result: Any) -> Any:
    """A kernel's arrays are the caller's own, even where the kernel gave back an argument or a constant."""
    if isinstance(result, tuple):
        return tuple(map(_copied, result))
    return result.copy(order="K") if isinstance(result, np.ndarray) else result
