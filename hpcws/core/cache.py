"""The folder in which compiled kernels and copies of users' sources are kept."""

import atexit
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def cache_root() -> Path:
    """The first writable candidate that is ours. Never the installation, which may be read-only."""
    for folder in (candidate / "hpcws" for candidate in _candidates()):
        with suppress(OSError):
            if not folder.is_dir():
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if is_ours(folder.stat()) and os.access(folder, os.W_OK | os.X_OK):
                return folder
    import shutil
    import tempfile

    throwaway = tempfile.mkdtemp(prefix="hpcws-")
    atexit.register(shutil.rmtree, throwaway, ignore_errors=True)
    return Path(throwaway)


def is_ours(status: os.stat_result) -> bool:
    return status.st_uid == _user_id()


def _user_id() -> int:
    """Windows has none, and gives 0 as the owner of every file."""
    return os.getuid() if hasattr(os, "getuid") else 0


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    import tempfile

    yield Path(tempfile.gettempdir()) / f"hpcws-{_user_id()}"
