"""Seeding the global generator of each library that is loaded, before each call."""

import hashlib
import importlib.util
import random
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Seeder = Callable[[bytes], object]


def seed_words(key: bytes) -> NDArray[np.uint32]:
    return np.frombuffer(hashlib.blake2b(key, digest_size=32).digest(), "<u4")


def _by_number(seed: Callable[[int], object], library: bytes) -> Seeder:
    """Each library gets another number, as several have the same kind of generator."""
    return lambda key: seed(int.from_bytes(hashlib.blake2b(key, digest_size=4, person=library).digest()))


def _numba_seeder(numba: ModuleType) -> Seeder:
    def seed(number: int) -> None:
        np.random.seed(number)
        random.seed(number ^ 1)

    return _by_number(numba.njit(seed), b"numba")  # only compiled code reaches numba's two generators


_SEEDERS: dict[str, Callable[[Any], Seeder]] = {
    "random": lambda module: module.seed,
    "numpy.random": lambda module: lambda key: module.seed(seed_words(key)),
    "torch": lambda module: _by_number(module.manual_seed, b"torch"),
    "numba": _numba_seeder,
}


class GlobalGenerators:
    """The global generators of the libraries that are loaded.

    It is also a finder of modules, so that a library which is loaded within a call is seeded at once. Loading has a
    seed too, so that what a file draws as it is imported is the same in every process.
    """

    def __init__(self) -> None:
        self._key = b"loading"
        self._seeders = [seeder(sys.modules[name]) for name, seeder in _SEEDERS.items() if name in sys.modules]
        self._being_found: set[str] = set()
        self.seed(self._key)
        sys.meta_path.insert(0, self)

    def seed(self, key: bytes) -> None:
        self._key = key
        for seeder in self._seeders:
            seeder(key)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _SEEDERS or name in self._being_found:
            return None
        self._being_found.add(name)
        spec = importlib.util.find_spec(name)
        self._being_found.remove(name)
        if spec and spec.loader:
            run_module = spec.loader.exec_module

            def run_and_seed(module: ModuleType) -> None:
                run_module(module)
                self._seeders.append(_SEEDERS[name](module))
                self._seeders[-1](self._key)

            spec.loader.exec_module = run_and_seed  # type: ignore[method-assign]
        return spec
