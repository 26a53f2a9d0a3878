"""Files that appear whole or not at all."""

import errno
import os
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

PARTIAL_SUFFIX = ".partial"
_guards: dict[Path, Callable[[], None]] = {}


@contextmanager
def guarded(folder: Path, check: Callable[[], None]) -> Iterator[None]:
    """Within the block, `replacing` calls `check`, which may raise, before it renames a file in this folder."""
    folder = folder.resolve()
    _guards[folder] = check
    try:
        yield
    finally:
        del _guards[folder]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`; on success, sync that file and rename it over `path`."""
    if _is_device(path):
        yield path  # a device or a pipe, such as /dev/stdout, must not be renamed over
        return
    path = path.resolve()
    partial = _partial_beside(path)
    check = _guards.get(path.parent, lambda: None)
    try:
        yield partial
        with partial.open("r+b") as written:  # Windows syncs only a file that is open for writing
            os.fsync(written.fileno())
        check()
        partial.replace(path)
    except OSError as error:
        check()  # a new holder of the folder removes partial files
        if error.filename == str(partial):
            error.filename = str(path)
        raise
    finally:
        if partial.exists():
            partial.unlink()


def check_writable(path: Path) -> None:
    """Raise now the OSError that `replacing` would raise for a name, a folder or a permission that will not do."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if _is_device(path):
        return
    partial = _partial_beside(path.resolve())
    try:
        partial.touch()
    except OSError as error:
        error.filename = str(path)
        raise
    partial.unlink()


def _is_device(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _partial_beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")


def is_standard_output(path: Path | str | None) -> bool:
    return str(path or "-") in ("-", "/dev/stdout")


@contextmanager
def text_output(path: Path | None) -> Iterator[IO[str]]:
    """A UTF-8 file that is written whole or not at all; standard output if `path` is None or "-"."""
    if path is None or is_standard_output(path):
        yield sys.stdout
    else:
        with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
            yield stream
