"""Making a batch of calls of a Python function, with a reply after each."""

import copy
import sys
import traceback
import warnings
from collections.abc import Callable
from functools import lru_cache
from time import perf_counter
from typing import Any

import numpy as np

from hpcws.core.errors import one_line
from hpcws.functions.function import Kind
from hpcws.functions.protocol import Item, padded, text_of
from hpcws.functions.python.results import described
from hpcws.functions.python.seeding import GlobalGenerators, seed_words
from hpcws.methods.fit import Fit

_KEPT_WARNINGS = 20
_WROTE = "The function wrote into its input, which was a copy."

Reply = Callable[[float, bytes, bytes], None]  # of the seconds, the text and the values


def prepare_warnings() -> None:
    """Before the user's code is loaded: drop Python's own filters, which hide some warnings."""
    if not sys.warnoptions:
        warnings.resetwarnings()
    warnings.simplefilter("ignore", ResourceWarning)  # it comes when garbage is collected, in any call


class Calls:
    """The calls of one loaded function.

    Each starts from the warning filters that loading left. A warning that they would show once is always caught.
    """

    def __init__(self, function: Any, takes_rng: bool, generators: GlobalGenerators, reply: Reply) -> None:
        self._function, self._takes_rng = function, takes_rng
        self._generators, self._reply = generators, reply
        self._caught: list[Item] = []
        self._show = self._catch
        self._modules = 0
        self._restore_filters()

    def make(
        self, kind: Kind, columns: list[Any], keywords: list[str], options: Any, keys: list[bytes], largest: int
    ) -> None:
        positional = len(columns) - len(keywords)
        are_mutable = any(isinstance(value, list | dict) for value in options.values())
        for key, *row in zip(keys, *(_rows(column, len(keys)) for column in columns), strict=True):
            arguments = [each.copy() if type(each) is np.ndarray else each for each in row]
            named = copy.deepcopy(options) if are_mutable else options
            if keywords:
                named = named | dict(zip(keywords, arguments[positional:], strict=True))
            if self._takes_rng:
                named = named | {"rng": np.random.Generator(np.random.PCG64(seed_words(key)))}
            self._generators.seed(key)
            self._caught.clear()
            started = perf_counter()
            try:
                result = self._function(*arguments[:positional], **named)
                seconds = perf_counter() - started
                items, values = described(result, kind, largest)
            except BaseException as error:
                self._reply(perf_counter() - started, _failure(error), b"")
            else:
                if any(map(_was_altered, arguments, row)):
                    self._caught.append(("warning", _WROTE))
                self._reply(seconds, _text(*items, *self._caught), values)
            if warnings.filters != self._filters or warnings.showwarning is not self._show:
                self._restore_filters()
            self._modules = len(sys.modules)

    def _restore_filters(self) -> None:
        if len(sys.modules) > self._modules:  # what a module sets as it is imported is meant to last
            self._filters = [(_always_if_shown(action), *rest) for action, *rest in warnings.filters]
        warnings.filters[:] = self._filters  # type: ignore[index]
        warnings.simplefilter("always", append=True)
        warnings.showwarning = self._show
        self._filters = list(warnings.filters)
        self._modules = len(sys.modules)

    def _catch(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        item = "warning", f"{category.__name__}: {message}"
        if len(self._caught) < _KEPT_WARNINGS and item not in self._caught:
            self._caught.append(item)


def _always_if_shown(action: str) -> str:
    return action if action in ("error", "ignore") else "always"


def _was_altered(argument: Any, original: Any) -> bool:
    return argument is not original and argument.tobytes() != original.tobytes()


def _rows(column: Any, count: int) -> list[Any]:
    """Each is a number, a Fit, or an array."""
    if isinstance(column, list):
        return [Fit(**copy.deepcopy(fields)) for fields in column]
    rows = column.tolist() if column.ndim == 1 else list(column)
    return rows * (count // len(rows))


@lru_cache(maxsize=256)
def _text(*items: tuple[Any, ...]) -> bytes:
    return padded(text_of(items))


def _failure(error: BaseException) -> bytes:
    try:
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [frame for frame in report.stack if frame.filename != __file__]
        return padded(text_of([("error", one_line(error), "".join(report.format()))]))
    except Exception:  # even an exception's __str__ can raise
        return padded(text_of([("error", type(error).__name__, "")]))
