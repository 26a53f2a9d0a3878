"""A batch of calls, and the notation in which a request goes to a language other than Python."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any, Self

import numpy as np

from hpcws.core.arrays import Shape
from hpcws.functions.protocol import NUMBER
from hpcws.functions.python.results import as_array
from hpcws.methods.fit import Fit

Column = Any  # an array with a row for each call, or a list of Fit
_ESCAPES = {ord("\\"): "\\\\", ord('"'): '\\"', ord("\n"): "\\n", ord("\r"): "\\r", 0: ""}
_LARGEST_SEED = 2**31 - 1
_CHEAP_VALUES = 4096
_CHEAP_MULTIPLE = 32  # of the signal's length: room for every level of an undecimated transform


@dataclass
class Batch:
    """Calls with the same options. `columns` are the positional arguments, and then those that `keywords` names."""

    columns: Sequence[Column]
    keywords: list[str]
    options: Mapping[str, Any]
    keys: list[bytes]

    @property
    def shape(self) -> Shape:
        """That of the signal."""
        return self.columns[0].shape[1:]

    @property
    def setting(self) -> tuple[str, Shape]:
        """What a function may compile or load anew for."""
        return repr(self.options), self.shape

    def rows(self, start: int, stop: int | None = None) -> Self:
        return replace(self, columns=[column[start:stop] for column in self.columns], keys=self.keys[start:stop])

    def request(self) -> dict[str, Any]:
        """`largest` is the size of the largest array that passes between the processes."""
        largest = max(_CHEAP_VALUES, _CHEAP_MULTIPLE * math.prod(self.shape))
        return vars(self) | {"columns": [_sent(column, largest) for column in self.columns], "largest": largest}


def _sent(column: Column, largest: int) -> Any:
    """An array that repeats one row goes as that row, and a Fit as its fields."""
    if isinstance(column, list):
        return [_fields_of(fit, largest) for fit in column]
    if column.strides[0] == 0:
        column = column[:1]
    return np.ascontiguousarray(column, float)


def _fields_of(fit: Fit, largest: int) -> dict[str, Any]:
    diagnostics: dict[str, Any] = {}
    for name, value in fit.diagnostics.items():
        if isinstance(value, str):
            diagnostics[name] = value
        elif isinstance(array := as_array(value, largest), np.ndarray):
            diagnostics[name] = array if array.ndim else float(array)
    fields = {name: getattr(fit, name) for name in ("estimate", "sigma", "warnings", "lower", "upper")}
    return fields | {"diagnostics": diagnostics}


def write_expression(request: dict[str, Any], file: IO[bytes]) -> None:
    """Write the request as an expression that any language can evaluate, once it has defined these names:

    NULL, TRUE and FALSE; list(...) for any values, and c(...) for those of one type; table(NAMES, VALUES) of two lists;
    and take(SIDE, ...), which reads the next array. A batch's columns become lists of their rows, and its keys whole
    numbers, to seed the language's generators.
    """
    if "keys" in request:
        seeds = np.array([_seed_of(key) for key in request["keys"]])
        request = request | {"keys": seeds, "columns": [list(column) for column in request["columns"]]}
    arrays: list[bytes] = []
    text = _written(request, arrays).encode(errors="replace")
    file.writelines([NUMBER.pack(len(text)), text, *arrays])


def _written(value: Any, arrays: list[bytes]) -> str:
    if isinstance(value, np.ndarray):
        arrays.append(value.astype(float, copy=False).tobytes())
        return f"take({', '.join(map(str, value.shape or [1]))})"
    if value is None:
        return "NULL"
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, str):
        return f'"{value.translate(_ESCAPES)}"'
    if isinstance(value, Mapping):
        values = ", ".join(_written(each, arrays) for each in value.values())
        return f"table({_written([str(name) for name in value], arrays)}, list({values}))"
    if isinstance(value, list | tuple):
        types = {float if type(each) is int else type(each) for each in value}
        maker = "c" if types in ({bool}, {float}, {str}) else "list"
        return f"{maker}({', '.join(_written(each, arrays) for each in value)})"
    return _written(np.asarray(value, float), arrays)


def _seed_of(key: bytes) -> int:
    number = int.from_bytes(hashlib.blake2b(key, digest_size=8).digest())
    return number % (2 * _LARGEST_SEED + 1) - _LARGEST_SEED
