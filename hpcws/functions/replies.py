"""From a process's replies to Attempts. What a result must be like, in any language, is checked here."""

import math
import operator
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats, Shape
from hpcws.functions.function import Kind
from hpcws.functions.protocol import HEADER, NUMBER, fields_of, items_of
from hpcws.methods.attempts import Attempts
from hpcws.methods.fit import Fit

_HEADER_NUMBERS = HEADER.size // NUMBER.size
_FIELDS = ("estimate", "sigma", "lower", "upper")
_RICHER = "Return one array, or hpcws.Fit (in R a list, in Octave a struct) with an estimate."
_REMEDIES = {"None": "Does it lack a return statement?", "complex values": "Return their real part."}


def text_of_reply(reply: Floats) -> bytes:
    return reply[_HEADER_NUMBERS : _HEADER_NUMBERS + int(reply[2]) // NUMBER.size].tobytes()


def attempts_in(replies: Floats, kind: Kind, wanted: Shape, printed_up_to: Callable[[int], str]) -> Iterator[Attempts]:
    """Replies that differ only in their time and values are taken together, as the rows of one table.

    `wanted` is the shape of the signal.
    """
    while replies.size:
        _, output_size, text_bytes, count = replies[:_HEADER_NUMBERS]
        values_start = _HEADER_NUMBERS + int(text_bytes) // NUMBER.size
        width = values_start + int(count)
        printed = printed_up_to(int(output_size))
        rows = 1 if printed else _count_alike(replies, width, values_start)
        table = replies[: rows * width].reshape(rows, width)
        replies = replies[rows * width :]
        for attempts in _form_of(text_of_reply(table[0]), kind, wanted).attempts(table[:, values_start:], table[:, 0]):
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
    """A reply's text, read once for all the replies that share it. A metric's numbers become diagnostics."""

    def __init__(self, text: bytes, kind: Kind, wanted: Shape) -> None:
        items = items_of(text)
        self._kind = kind
        self._arrays = [(name, tuple(map(int, sides))) for name, *sides in fields_of(items, "array")]
        texts = {name: strings for name, *strings in fields_of(items, "text")}
        warnings = [*texts.pop("warnings", ()), *(message for (message,) in fields_of(items, "warning"))]
        self._warnings = tuple(dict.fromkeys(filter(None, warnings)))
        self._texts = {name.removeprefix("."): strings[0] for name, strings in texts.items() if len(strings) == 1}
        self._errors = fields_of(items, "error")
        others = dict.fromkeys(texts, "text") | {item[0]: item[1] for item in fields_of(items, "other")}
        if kind == "metric":
            self._fault = _fault_of_numbers(dict(self._arrays), others)
        else:
            self._fault = _fault_of_signal(dict(self._arrays), others, kind, wanted)

    def attempts(self, values: Floats, seconds: Floats) -> Iterator[Attempts]:
        if self._errors:
            message, detail = self._errors[0]
            yield Attempts(None, seconds, " ".join(message.split()), detail)
            return
        if self._fault:
            yield Attempts(None, seconds, " ".join(self._fault.split()), malformed=True)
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
        diagnostics: dict[str, Any] = {name: [text] * rows for name, text in self._texts.items()}
        no_sigmas: Any = np.full(rows, math.nan)
        columns = Fit(values[:, :0], no_sigmas, self._warnings, diagnostics)
        for name, shape in self._arrays:
            column, values = values[:, : math.prod(shape)], values[:, math.prod(shape) :]
            if self._kind == "metric":
                diagnostics[name] = column[:, 0]
            elif name == "sigma":
                columns.sigma = column[:, 0]  # type: ignore[assignment]
            elif name in ("", *_FIELDS):
                setattr(columns, name or "estimate", column.reshape(rows, *shape))
            else:
                diagnostics[name.removeprefix(".")] = column.reshape(rows, *shape)
        return columns


_form_of = lru_cache(maxsize=256)(_ReplyForm)


def _role(name: str) -> str:
    return f" as '{name}'" if name else ""


def _fault_of_kind(name: str, what: str, remedy: str = "") -> str:
    return f"the function returned {what}{_role(name)}, not real numbers. {_REMEDIES.get(what, remedy)}"


def _fault_of_numbers(shapes: dict[str, Shape], others: dict[str, str]) -> str:
    remedy = "Return a number, or several that each have a name of their own."
    for name, what in others.items():
        return _fault_of_kind(name, what, remedy)
    for name, shape in shapes.items():
        if shape:
            return f"the function returned shape {shape}{_role(name)}, not one number. {remedy}"
    return "" if shapes else f"the function returned no numbers. {remedy}"


def _fault_of_signal(shapes: dict[str, Shape], others: dict[str, str], kind: Kind, wanted: Shape) -> str:
    remedy = _RICHER if kind == "method" else "Return one array."
    for name in ("", *_FIELDS):
        shape = shapes.get(name, wanted)
        if name in others:
            return _fault_of_kind(name, others[name], "" if name else remedy)
        if name != "sigma" and shape != wanted:
            found = f"shape {shape}" if shape else "one number"
            return f"the function returned {found}{_role(name)}, not {wanted}. {_remedy_of_shape(shape, wanted)}"
    if not shapes.keys() & {"", "estimate"}:
        return f"the function returned no estimate, but the items {[*shapes, *others][:6]}. {remedy}"
    if math.prod(shapes.get("sigma", ())) != 1:
        return f"the function's sigma has shape {shapes['sigma']}. Give one number, and put more among the diagnostics."
    if ("lower" in shapes) != ("upper" in shapes):
        return "the function returned half a band. Give both lower and upper, or neither."
    return ""


def _remedy_of_shape(shape: Shape, wanted: Shape) -> str:
    if math.prod(shape) == math.prod(wanted):
        return "Flatten it." if len(wanted) == 1 else "Give it the image's height and width, in that order."
    if len(shape) == len(wanted) and all(map(operator.ge, shape, wanted)):
        return "If a transform padded it, cut it to the input's size."
    return "Return a value for each sample of the input."


def _fault_of_band(lower: Floats, upper: Floats) -> str:
    index = int(np.argmin(lower <= upper))
    cause = "has lower above upper" if lower.flat[index] > upper.flat[index] else "holds NaN"
    return f"the function's band {cause} at sample {index + 1}. Correct it, or return no band."
