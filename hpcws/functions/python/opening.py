"""Telling the rank of each file that Python opens, which an audit hook sees."""

import importlib.util
import os
import sys
from contextlib import suppress
from typing import Any

from hpcws.functions.protocol import text_of

_MOST_FILES = 20_000


class OpenedFiles:
    """A log of opened files, appended to the file `log`. Those under the paths in `libraries` are left out."""

    def __init__(self, log: str) -> None:
        self.file = log
        self._descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
        self._logged: set[tuple[str, str]] = set()
        self.libraries: tuple[str, ...] = (os.path.dirname(os.__file__) + os.sep,)
        sys.addaudithook(self._audit)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self.log(_way_of_opening(arguments[2]), arguments[0])
        elif event == "os.rename":
            self.log("write", arguments[1])
        elif event == "ctypes.dlopen":
            self.log("read", arguments[0])

    def log(self, how: str, file: Any) -> None:
        if not isinstance(file, str | bytes | os.PathLike) or len(self._logged) > _MOST_FILES:
            return
        with suppress(OSError, ValueError):  # a hook that raises would fail the function's own call
            path = os.path.abspath(os.fsdecode(file))
            if how == "read" and "__pycache__" in path:  # Python reads this in place of the source
                path = importlib.util.source_from_cache(path)
            is_installed = "site-packages" in path or path.startswith(self.libraries)
            if not is_installed and (how, path) not in self._logged:
                self._logged.add((how, path))
                os.write(self._descriptor, text_of([(how, path)], "surrogateescape"))


def _way_of_opening(flags: int) -> str:
    """One that is opened for update, as by numpy.memmap, counts as read until it is seen to be newer."""
    if flags & os.O_TRUNC:
        return "write"
    return "append" if flags & (os.O_WRONLY | os.O_CREAT | os.O_APPEND) else "read"
