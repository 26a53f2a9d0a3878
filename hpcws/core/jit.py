"""Kernels, the compiled hot loops. All are cached, and none raises on division by zero.

A kernel is a function at the top level of a module, in the Python that numba compiles. Python code calls it with
positional arguments: floats, ints, bools, None, numeric arrays and plain tuples of these. An array that it returns is
a copy. Nothing is loaded or compiled before its first call; `hpcws.core.kernels.choice` tells what then compiles it.
"""

from collections.abc import Callable, Iterable
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from hpcws.core.kernels.families import Family, load_if_compiled, missing_handler
from hpcws.core.kernels.source import KernelSource

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """IEEE arithmetic in the order written, but for fused multiply-adds."""
    return cast(F, Kernel(function, fastmath=("contract",)))


def inline(function: F) -> F:
    """A scalar helper, inlined so that the loop that calls it can vectorise."""
    return cast(F, Kernel(function, fastmath=("contract",), forceinline=True))


def reduction(function: F) -> F:
    """A kernel whose sums may be reordered, so that they vectorise.

    A loop that sums must not also write to an array: LLVM would then choose between its vector and scalar forms by
    the arrays' addresses, and results would differ in the last bit from run to run.
    """
    return cast(F, Kernel(function, fastmath=("contract", "reassoc", "nsz")))


def load_families(families: Iterable[Family]) -> None:
    """Load their kernels. Missing native ones are compiled on all cores, shared with processes that need them too."""
    from hpcws.core.kernels import choice

    families = list(families)
    if choice.uses_native():
        try:
            _load_native_families(families)
            return
        except Exception as error:
            choice.give_up_native(error)
    for family in families:
        family.exercise()


def _load_native_families(families: list[Family]) -> None:
    missing = [family for family in families if not load_if_compiled(family)]
    if missing:
        from hpcws.core.native.client import compile_families

        compile_families(missing)


class Kernel(KernelSource):
    """A kernel as Python calls it. It loads machine code for each set of argument kinds that it meets."""

    def __init__(self, function: Any, **options: Any) -> None:
        super().__init__(function, **options)
        update_wrapper(self, function)
        self._by_kinds: dict[tuple[Any, ...], Callable[..., Any]] = {}
        # Native code checks its arguments itself, and hands those of other kinds to the entry that was here before it.
        self._entry: Callable[..., Any] = self._call_by_kinds

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)

    def __reduce__(self) -> str:
        return str(self.function.__qualname__)

    def _call_by_kinds(self, *given: Any) -> Any:
        from hpcws.core.kernels.identity import kind_of

        arguments = _plain(given)
        kinds = tuple(map(kind_of, arguments))
        if kinds not in self._by_kinds:
            self._by_kinds[kinds] = self._load(kinds)
        return self._by_kinds[kinds](*arguments)

    def _load(self, kinds: tuple[Any, ...]) -> Callable[..., Any]:
        from hpcws.core.kernels import choice

        if choice.uses_native():
            try:
                self._entry = self._load_native(kinds)
                return self._entry
            except Exception as error:
                if missing_handler.get():  # a family is being loaded, and `load_families` decides
                    raise
                choice.give_up_native(error)
        from hpcws.core.kernels import plain

        return plain.load(self, kinds)

    def _load_native(self, kinds: tuple[Any, ...]) -> Callable[..., Any]:
        from hpcws.core.kernels.identity import object_name
        from hpcws.core.native import loader

        name = object_name(self, kinds)
        found = loader.read(name)
        if not found:
            obtain = missing_handler.get() or _compile_alone
            found = obtain(self, kinds, name)
        return loader.load(name, found, otherwise=self._entry)


def _compile_alone(source: KernelSource, kinds: tuple[Any, ...], name: str) -> Any:
    from hpcws.core.native.client import obtain

    return obtain(source, kinds, name)


def _plain(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_plain, value))
    if isinstance(value, np.ndarray):
        return np.asarray(value)
    return value.item() if isinstance(value, np.generic) else value
