"""Finding the files that a function depends on beside its source, and telling a user's files from the system's."""

import glob
import hashlib
import os
import re
import sys
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hpcws.core.errors import InputError
from hpcws.functions.function import Files, Function

GONE = ""  # in place of a digest
_CAMPAIGN_FILE = "results.h5"
_SYSTEM = ("/bin", "/dev", "/etc", "/lib", "/lib64", "/proc", "/run", "/sbin", "/sys", "/usr", "/var/cache", "/var/lib")
_NOT_DATA = re.compile(r"\..*|__pycache__|(site|dist)-packages|.*\.(egg|dist)-info|[Cc]aches?")
_CACHE_VARIABLES = ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "TORCHINDUCTOR_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR")
_LOG = re.compile(r"[/._-]log(\.txt)?$")
_DEEPEST_NAME = 4
_SHORT_TEXT_BYTES = 1 << 16


def watched_paths(patterns: Sequence[str], folder: str) -> list[str]:
    """The files that `patterns` name: files, folders or globs, relative to `folder`."""
    paths: set[str] = set()
    for pattern in map(os.path.expanduser, patterns):
        literal = os.path.exists(os.path.join(folder, pattern))
        matches = [pattern] if literal else glob.glob(pattern, root_dir=folder, recursive=True)
        found = {path for match in matches for path in files_in(os.path.abspath(os.path.join(folder, match)))}
        if not found:
            raise InputError(f"watch: '{pattern}' matches no file in {folder}. Paths are relative to the job file.")
        paths |= found
    return sorted(paths)


def files_in(path: str) -> Iterator[str]:
    """Campaigns, caches and hidden files change by themselves, and are passed over."""
    if "__pycache__" in path.split(os.sep) or os.path.basename(path) == _CAMPAIGN_FILE:
        return
    if os.path.isfile(path):
        yield path
    for folder, inner, names in os.walk(path):
        inner[:] = [name for name in inner if name[0] != "." and not _changes_by_itself(os.path.join(folder, name))]
        yield from (os.path.join(folder, name) for name in names if name[0] != "." and name != _CAMPAIGN_FILE)


def _changes_by_itself(folder: str) -> bool:
    return os.path.basename(folder) == "__pycache__" or os.path.exists(os.path.join(folder, _CAMPAIGN_FILE))


def is_users_file(path: str, function: Function) -> bool:
    """Whether a file is neither the system's, nor installed, nor hidden, nor in a cache, nor the function's source."""
    file = Path(path)
    job = Path(function.folder)
    own_names = Path(os.path.relpath(file, job)).parts
    if file.name == _CAMPAIGN_FILE or any(_NOT_DATA.fullmatch(name) for name in own_names if name != ".."):
        return False
    caches = [os.environ[name] for name in _CACHE_VARIABLES if os.environ.get(name)]
    for folder in (*_SYSTEM, *caches, sys.prefix, sys.base_prefix, str(Path(__file__).parents[1])):
        holds_the_job = job.is_relative_to(folder) and (folder in caches or file.is_relative_to(job))
        if file.is_relative_to(folder) and not holds_the_job:
            return False
    return all(path != source for source, _ in function.sources.values())


def program_folders(function: Function) -> list[str]:
    """The user's own among the folders on the PATH."""
    return [folder for folder in map(os.path.abspath, os.get_exec_path()) if is_users_file(folder, function)]


def named_paths(strings: Iterable[str], folders: Iterable[str]) -> set[str]:
    """The files and folders whose path from one of the folders is spelt out by the strings."""
    words = {word for text in strings for word in (text, *re.findall(r"[\w.+~/-]+", text))}
    names = {name for word in words for name in word.split("/")}
    starts = set(folders)
    if ".." in names:
        starts |= set(map(os.path.dirname, starts))
    paths = {path for folder in starts for path in _named_in(folder, names, _DEEPEST_NAME)}
    paths |= {
        os.path.abspath(os.path.expanduser(word)) for word in words if word.startswith(("/", "~/")) and "\0" not in word
    }
    return set(filter(os.path.exists, paths))


def is_log(path: str) -> bool:
    return bool(_LOG.search(path))


def has_suffix_or_runs(path: str) -> bool:
    return bool(Path(path).suffix) or os.access(path, os.X_OK)


def _named_in(folder: str, names: Collection[str], depth: int) -> Iterator[str]:
    with suppress(OSError):
        for name in filter(names.__contains__, os.listdir(folder) if depth else ()):
            yield os.path.join(folder, name)
            yield from _named_in(os.path.join(folder, name), names, depth - 1)


class FileStamp(NamedTuple):
    """What a write to a file changes, short of its content."""

    inode: int
    size: int
    changed: int


def stamp_of(path: str) -> FileStamp | None:
    with suppress(OSError):
        status = os.stat(path)
        return FileStamp(status.st_ino, status.st_size, status.st_ctime_ns)
    return None


def is_newer(path: str, since: float) -> bool:
    """A time in the future is no sign of a recent write: it comes from another machine's clock."""
    with suppress(OSError):
        return since <= os.stat(path).st_mtime <= time.time() + 1
    return False


def digests(function: Function, paths: Iterable[str]) -> Files:
    """A file outside the job's folder may move with it or stay, so it goes by its last two names."""
    files: Files = {}
    for path in sorted(paths):
        name = function.name_of(path)
        if name.startswith(".."):
            name = os.path.join("..", *path.split(os.sep)[-2:])
        files[path if name in files else name] = [path, file_digest(path)]
    return files


def short_text(path: str) -> str:
    """The content of a file that may hold settings. Empty if it is long, or no text."""
    with suppress(OSError, UnicodeError):
        if os.path.getsize(path) <= _SHORT_TEXT_BYTES:
            return Path(path).read_text(encoding="utf-8")
    return ""


def file_digest(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except FileNotFoundError:
        return GONE
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. It is watched, so it must be readable.") from error
