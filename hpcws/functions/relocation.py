"""Finding a stored function's files again, in a project that may have been moved or copied."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hpcws.functions.counting import counted
from hpcws.functions.function import Files, Function


def relocated(stored: Function, places: Sequence[Path]) -> Function:
    """The stored version, with the paths that its files have in the first of `places` that holds them."""
    candidates = [*(moved(stored, os.path.abspath(place)) for place in places), stored]
    for candidate in candidates:
        if candidate.file and os.path.exists(candidate.file):
            return candidate
    for candidate in candidates:
        if any(map(os.path.exists, needed_paths(candidate))):
            return candidate
    if not stored.file and os.path.isdir(candidates[0].folder):
        return candidates[0]
    return stored


def moved(stored: Function, folder: str) -> Function:
    """A file outside the job's folder has moved with it if it is found in the same relation to it."""

    def moved_path(path: str) -> str:
        relative = os.path.relpath(path, stored.folder)
        beside = os.path.normpath(os.path.join(folder, relative))
        return beside if not relative.startswith("..") or os.path.exists(beside) else path

    def moved_files(files: Files) -> Files:
        return {name: [moved_path(path), content] for name, (path, content) in files.items()}

    if folder == stored.folder:
        return stored
    return replace(
        stored,
        folder=folder,
        path=list(map(moved_path, stored.path)),
        sources=moved_files(stored.sources),
        files=moved_files(stored.files),
        inputs=stored.inputs and moved_files(stored.inputs),
        data=moved_files(stored.data),
    )


def needed_paths(function: Function) -> list[str]:
    """Those of the sources that count. Format 1 does not tell which they are."""
    keys = counted(function) if function.loaded or function.packed else function.sources
    return [function.sources[key][0] for key in keys]
