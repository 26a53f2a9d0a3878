"""Telling the rank of each file that Python opens, which an audit hook sees."""

import importlib.util
import os
import sys
from contextlib import suppress
from typing import Any

from hpcws.functions.protocol import text_of

_MOST_FILES = 20_000


class OpenedFiles:
    """Appends to the file `log`. `libraries` are the paths of installed packages, whose files are passed over."""

    def __init__(self, log: str) -> None:
        self._log = log
        self._descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
        self._told: set[tuple[str, str]] = set()
        self.libraries: tuple[str, ...] = (os.path.dirname(os.__file__) + os.sep,)
        sys.addaudithook(self._audit)

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenedFiles, (self._log,)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self.tell(_way_of_opening(arguments[2]), arguments[0])
        elif event == "os.rename":
            self.tell("write", arguments[1])
        elif event == "ctypes.dlopen":
            self.tell("read", arguments[0])

    def tell(self, how: str, file: Any) -> None:
        if not isinstance(file, str | bytes | os.PathLike) or len(self._told) > _MOST_FILES:
            return
        with suppress(OSError, ValueError):  # a hook that raises would fail the function's own call
            path = os.path.abspath(os.fsdecode(file))
            if how == "read" and "__pycache__" in path:  # Python reads this in place of the source
                path = importlib.util.source_from_cache(path)
            is_installed = "site-packages" in path or path.startswith(self.libraries)
            if not is_installed and (how, path) not in self._told:
                self._told.add((how, path))
                os.write(self._descriptor, text_of([(how, path)], "surrogateescape"))


def _way_of_opening(flags: int) -> str:
    """One that is opened for update, as by numpy.memmap, counts as read until it is seen to be newer."""
    if flags & os.O_TRUNC:
        return "write"
    return "append" if flags & (os.O_WRONLY | os.O_CREAT | os.O_APPEND) else "read"
