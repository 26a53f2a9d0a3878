"""The three ways in which hot loops are compiled. All are cached and none raises on division by zero."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from hpcws.core.cache import kernel_folder

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    # numba fixes a function's cache folder on decoration; a user's own kernels keep their setting.
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(kernel_folder(Path(inspect.getfile(function))))
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function))
    finally:
        config.CACHE_DIR = users_folder


def kernel(function: F) -> F:
    """IEEE arithmetic in the order written, but for fused multiply-adds."""
    return _compile(function, fastmath={"contract"})


def inline(function: F) -> F:
    """A scalar helper, inlined so that the loop that calls it can vectorise."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def reduction(function: F) -> F:
    """A kernel whose sums may be reordered, so that they vectorise.

    A loop that sums must not also write to an array: LLVM would then choose between its vector and scalar forms by
    the arrays' addresses, and results would differ in the last bit from run to run.
    """
    return _compile(function, fastmath={"contract", "reassoc", "nsz"})
