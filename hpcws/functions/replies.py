"""From a process's replies to Attempts. What a result must be like, in any language, is checked here."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.functions.function import Kind
from hpcws.functions.protocol import DIAGNOSTIC, HEADER, NUMBER, fields_of, items_of
from hpcws.methods.attempts import Attempts
from hpcws.methods.fit import Fit

_HEADER_NUMBERS = HEADER.size // NUMBER.size
Shapes = dict[str, tuple[int, ...]]


def text_of_reply(reply: Floats) -> bytes:
    return reply[_HEADER_NUMBERS : _HEADER_NUMBERS + int(reply[2]) // NUMBER.size].tobytes()


def attempts_in(replies: Floats, kind: Kind, n: int, printed_up_to: Callable[[int], str]) -> Iterator[Attempts]:
    """Replies that differ only in their time and values are taken together, as the rows of one table."""
    while replies.size:
        _, output_size, text_bytes, count = replies[:_HEADER_NUMBERS]
        values_start = _HEADER_NUMBERS + int(text_bytes) // NUMBER.size
        width = values_start + int(count)
        printed = printed_up_to(int(output_size))
        rows = 1 if printed else _count_alike(replies, width, values_start)
        table = replies[: rows * width].reshape(rows, width)
        replies = replies[rows * width :]
        for attempts in _form_of(text_of_reply(table[0]), kind, n).attempts(table[:, values_start:], table[:, 0]):
            if printed.strip():
                said = f"printed: {' '.join(printed.split())}"
                attempts.message = "; ".join(filter(None, (attempts.message, said)))
                attempts.detail = printed + attempts.detail
            yield attempts


def _count_alike(replies: Floats, width: int, values_start: int) -> int:
    heads = replies[: replies.size // width * width].reshape(-1, width)[:, 1:values_start].view(np.uint64)
    alike = (heads == heads[0]).all(axis=1)
    return len(alike) if alike.all() else int(alike.argmin())


class _ReplyForm:
    """A reply's text, read once for all the replies that share it."""

    def __init__(self, text: bytes, kind: Kind, n: int) -> None:
        items = items_of(text)
        self._shapes = {name: tuple(map(int, sides)) for name, *sides in fields_of(items, "part")}
        self._texts = {name: value for name, value in fields_of(items, "text")}  # noqa: C416
        self._warnings = tuple(dict.fromkeys(message for (message,) in fields_of(items, "warning")))
        self._error, self._detail, self._malformed = "", "", True
        if errors := fields_of(items, "error"):
            self._error, self._detail = errors[0]
            self._malformed = False
        elif faults := fields_of(items, "malformed"):
            self._error = faults[0][0]
        elif kind == "metric":
            self._error = _fault_of_numbers(self._shapes)
        else:
            self._error = _fault_of_arrays(self._shapes, n)

    def attempts(self, values: Floats, seconds: Floats) -> Iterator[Attempts]:
        if self._error:
            yield Attempts(None, seconds, " ".join(self._error.split()), self._detail, malformed=self._malformed)
            return
        columns = self._columns(values)
        if columns.lower is None or columns.upper is None or (columns.lower <= columns.upper).all():
            yield Attempts(columns, seconds)
        elif len(values) == 1:
            yield Attempts(None, seconds, _fault_of_band(columns.lower[0], columns.upper[0]), malformed=True)
        else:
            for row in range(len(values)):
                yield from self.attempts(values[row : row + 1], seconds[row : row + 1])

    def _columns(self, values: Floats) -> Fit:
        rows = len(values)
        start = 0
        diagnostics: dict[str, Any] = {name: [text] * rows for name, text in self._texts.items()}
        no_sigmas: Any = np.full(rows, math.nan)
        columns = Fit(values[:, :0], no_sigmas, self._warnings, diagnostics)
        for name, shape in self._shapes.items():
            column = values[:, start : start + math.prod(shape)].reshape(rows, *shape)
            start += math.prod(shape)
            if name.startswith(DIAGNOSTIC):
                diagnostics[name.removeprefix(DIAGNOSTIC)] = column
            else:
                setattr(columns, name, column)
        return columns


_form_of = lru_cache(maxsize=256)(_ReplyForm)


def _fault_of_numbers(shapes: Shapes) -> str:
    for name, shape in shapes.items():
        if shape:
            which = f" for '{name[1:]}'" if name[1:] else ""
            return f"the function returned shape {shape}{which}, not one number. Give each number a name of its own."
    return "" if shapes else "the function returned no numbers. Return a number, or several with names."


def _fault_of_arrays(shapes: Shapes, n: int) -> str:
    for name in ("estimate", "lower", "upper"):
        shape = shapes.get(name, (n,))
        if shape != (n,):
            found = f"shape {shape}" if shape else "one number"
            which = "" if name == "estimate" else f" for {name}"
            return f"the function returned {found}{which}, not ({n},). {_remedy(shape, n)}"
    if shapes.get("sigma"):
        return f"the function's sigma has shape {shapes['sigma']}. Give one number, and put more among the diagnostics."
    if ("lower" in shapes) != ("upper" in shapes):
        return "the function returned half a band. Give both lower and upper, or neither."
    return ""


def _remedy(shape: tuple[int, ...], n: int) -> str:
    if math.prod(shape) == n:
        return "Flatten it."
    if len(shape) == 1 and shape[0] > n:
        return "If a transform padded it, cut it to the input's length."
    return "Return a value for each sample of the input."


def _fault_of_band(lower: Floats, upper: Floats) -> str:
    index = int(np.argmin(lower <= upper))
    cause = "has lower above upper" if lower[index] > upper[index] else "holds NaN"
    return f"the function's band {cause} at sample {index + 1}. Correct it, or return no band."
