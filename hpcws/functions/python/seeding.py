"""Seeding the global generator of each library that is loaded, before each call."""

import hashlib
import importlib.util
import os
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
    "numpy.random": lambda module: lambda key: module.seed(seed_words(key)),
    "torch": lambda module: _by_number(module.manual_seed, b"torch"),
    "numba": _numba_seeder,
}


def _before_first_use_of_random(prepare: Callable[[], None]) -> None:
    """Call `prepare` when the module `random` first hands out its global generator, or one of that one's methods."""
    generator = random.random.__self__  # type: ignore[attr-defined]

    def stop_watching() -> None:
        if type(random) is Watched:
            random.__class__ = ModuleType  # type: ignore[assignment]
            prepare()

    class Watched(ModuleType):
        def __getattribute__(self, name: str) -> Any:
            value = super().__getattribute__(name)
            if name == "__dict__" or getattr(value, "__self__", value) is generator:
                stop_watching()
            return value

        def __reduce__(self) -> tuple[Any, ...]:  # cloudpickle knows only plain modules
            return importlib.import_module, ("random",)

    random.__class__ = Watched
    os.register_at_fork(before=stop_watching)  # or every child would start from the call's one seed


class GlobalGenerators:
    """The global generators of the libraries that are loaded.

    It is also a finder of modules, so that a library which is loaded within a call is seeded at once. Loading has a
    seed too, so that what a file draws as it is imported is the same in every process.

    Python's own is always loaded, seldom used and slow to seed, so that one waits for its first use.
    """

    def __init__(self) -> None:
        self._key = b"loading"
        self._seeders = [seeder(sys.modules[name]) for name, seeder in _SEEDERS.items() if name in sys.modules]
        self._being_found: set[str] = set()
        self.seed(self._key)
        sys.meta_path.insert(0, self)
        _before_first_use_of_random(lambda: self._add(random.seed))

    def seed(self, key: bytes) -> None:
        self._key = key
        for seeder in self._seeders:
            seeder(key)

    def _add(self, seeder: Seeder) -> None:
        self._seeders.append(seeder)
        seeder(self._key)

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
                self._add(_SEEDERS[name](module))

            spec.loader.exec_module = run_and_seed  # type: ignore[method-assign]
        return spec
