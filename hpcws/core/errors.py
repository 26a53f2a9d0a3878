"""The error that a user can mend, and the wording that helps them to."""

import difflib
import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

_REMEDIES = {
    errno.ENOSPC: "The disk is full. Free some space and repeat the command; finished work is kept.",
    errno.EDQUOT: "The disk quota is used up. Free some space and repeat the command; finished work is kept.",
    errno.EFBIG: "Raise the limit on file size (ulimit -f) or choose another place.",
    errno.EROFS: "The folder is read-only. Choose or copy to a writable one.",
    errno.EACCES: "Check the permissions, or choose another place.",
    errno.EPERM: "Check the permissions, or choose another place.",
}


class InputError(ValueError):
    """Bad input: a ValueError whose message names the cause and the remedy. The command line then exits with 2.

    >>> import hpcws
    >>> try:
    ...     hpcws.dwt([1.0, float("nan")])
    ... except hpcws.InputError as error:
    ...     print(error)
    dwt's signal holds NaN at index 1. Fill or remove such samples first.
    """


class RunError(RuntimeError):
    """A foreseen failure that is not the input's fault. The command line prints it and exits with 1."""


@contextmanager
def located(where: str) -> Iterator[None]:
    """Start the message of any InputError with the place that it is about, if one is given."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from error


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest valid spelling of `word`, or all of them where none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_folded.values())}." if by_folded else "Remove it."


def match_name(word: str, known: Iterable[str], kind: str) -> str:
    """The known name that equals `word` but for case."""
    names = list(known)
    for name in names:
        if name.casefold() == word.casefold():
            return name
    raise InputError(f"unknown {kind} '{word}'. {suggest(word, names)}")


def one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


def with_remedy(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    if not error.errno:
        return f"{place}{error.strerror or error}. Check the path."
    return f"{place}{os.strerror(error.errno)}. {_REMEDIES.get(error.errno, 'Check the path.')}"


def notify(message: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    try:
        sys.stderr.write(f"hpcws: {message}\n")
        sys.stderr.flush()
    except BrokenPipeError:  # that nobody listens is no reason to stop working
        silence(sys.stderr)


def silence(stream: TextIO) -> None:
    """Send a broken stream nowhere, or Python would complain again as it flushes on exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
