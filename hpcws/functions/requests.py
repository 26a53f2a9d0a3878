"""A batch of calls, and the syntax in which a request goes to each language."""

import hashlib
import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hpcws.functions.protocol import NUMBER, padded
from hpcws.functions.python.results import cheap_diagnostics
from hpcws.methods.fit import Fit

Column = Any  # an array with a row for each call, or a list of Fit
_ESCAPES = {ord("\\"): "\\\\", ord('"'): '\\"', ord("\n"): "\\n", ord("\r"): "\\r", 0: ""}
_LARGEST_SEED = 2**31 - 1


@dataclass(slots=True)
class Batch:
    """Calls with the same options. `columns` are the positional arguments, and then those that `keywords` names."""

    columns: Sequence[Column]
    keywords: Sequence[str]
    options: Mapping[str, Any]
    keys: Sequence[bytes]

    @property
    def n(self) -> int:
        return len(self.columns[0][0])

    @property
    def setting(self) -> tuple[str, int]:
        """What a function may compile or load anew for."""
        return repr(self.options), self.n

    def rows(self, start: int, stop: int | None = None) -> Self:
        return replace(self, columns=[column[start:stop] for column in self.columns], keys=self.keys[start:stop])

    def request(self) -> dict[str, Any]:
        columns = [_sent(column) for column in self.columns]
        return {"columns": columns, "keywords": list(self.keywords), "options": self.options, "keys": list(self.keys)}


def _sent(column: Column) -> Any:
    """An array that repeats one row goes as that row, and a Fit as its fields."""
    if isinstance(column, list):
        return [_fields_of(fit) for fit in column]
    if column.strides[0] == 0:
        column = column[:1]
    return np.ascontiguousarray(column, float)


def _fields_of(fit: Fit) -> dict[str, Any]:
    fields = {name: getattr(fit, name) for name in ("estimate", "sigma", "warnings", "lower", "upper")}
    return fields | {"diagnostics": cheap_diagnostics(fit.diagnostics, len(fit.estimate))}


def as_pickle(request: dict[str, Any]) -> list[Any]:
    """The pieces of a request for Python. Its text is a pickle, with the sizes of the arrays that follow."""
    buffers: list[pickle.PickleBuffer] = []
    content = pickle.dumps(request, protocol=5, buffer_callback=buffers.append)
    arrays = [buffer.raw() for buffer in buffers]
    return _pieces(pickle.dumps((content, [array.nbytes for array in arrays])), arrays)


def _pieces(text: bytes, arrays: list[Any]) -> list[Any]:
    text = padded(text)
    return [NUMBER.pack(len(text)) + text, *arrays]


def _quoted(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'


@dataclass(frozen=True)
class Syntax:
    """How R or Octave writes a value. In both, take(SIDE, ...) reads the request's next array, in C's order."""

    none: str
    booleans: tuple[str, str]
    finite: Callable[[float], str]
    vector: Callable[[list[str], bool], str]  # of its items, and whether they are strings
    sequence: Callable[[list[str]], str]
    table: Callable[[list[str], list[str]], str]  # of its names and its values

    def encode(self, request: dict[str, Any]) -> list[Any]:
        """The pieces of a request. Its keys become whole numbers, which seed the language's generators."""
        if "keys" in request:
            request = request | {"keys": np.array([_seed_of(key) for key in request["keys"]], float)}
        arrays: list[Any] = []
        return _pieces(self._written(request, arrays).encode(errors="replace"), arrays)

    def _written(self, value: Any, arrays: list[Any]) -> str:
        if value is None:
            return self.none
        if isinstance(value, bool | np.bool_):
            return self.booleans[bool(value)]
        if isinstance(value, str):
            return _quoted(value)
        if isinstance(value, np.ndarray):
            arrays.append(np.asarray(value, float).ravel())
            return f"take({', '.join(map(str, value.shape or (1,)))})"
        if isinstance(value, Mapping):
            values = [self._written(each, arrays) for each in value.values()]
            return self.table([_quoted(str(name)) for name in value], values)
        if isinstance(value, list | tuple):
            items = [self._written(each, arrays) for each in value]
            types = {float if type(each) is int else type(each) for each in value}
            if types in ({bool}, {float}, {str}):
                return self.vector(items, types == {str})
            return self.sequence(items)
        if math.isfinite(value):
            return self.finite(float(value))
        return str(float(value)).replace("nan", "NaN").replace("inf", "Inf")


def _seed_of(key: bytes) -> int:
    number = int.from_bytes(hashlib.blake2b(key, digest_size=8).digest())
    return number % (2 * _LARGEST_SEED + 1) - _LARGEST_SEED
