"""Refusing an output that would overwrite a file that the command needs or writes."""

import os
from collections.abc import Sequence
from pathlib import Path

from hpcws.core.errors import InputError


class Guard:
    """Keeps every output of a command off its inputs, and off its other outputs."""

    def __init__(self, inputs: Sequence[Path]) -> None:
        self._inputs = {_identity(path) for path in inputs} - {None}
        self._claims: dict[str, str] = {}

    def claim(self, output: Path, owner: str) -> None:
        """`owner` names what the output is for, in a refusal."""
        if _identity(output) in self._inputs:
            raise InputError(f"{output} is the input, and would be overwritten. Choose another name.")
        key = os.path.realpath(output).casefold()  # some file systems ignore case
        if key in self._claims:
            raise InputError(
                f"{self._claims[key]} and {owner} would both be written to {output}. Rename one, or run them apart."
            )
        self._claims[key] = owner


def _identity(path: Path) -> tuple[int, int] | None:
    """What all the names of one file share, or None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
