"""Telling a user's own code from libraries."""

import json
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlparse

_LIBRARY_FOLDERS = {"site-packages", "dist-packages", ".cache"}
_HPCWS = Path(__file__).parents[3]


def is_own_file(path: str) -> bool:
    file = Path(path)
    if not _LIBRARY_FOLDERS.isdisjoint(file.parts) or file.is_relative_to(_HPCWS):
        return False
    return not any(map(file.is_relative_to, _standard_folders()))


def is_own_module(name: str, path: str) -> bool:
    """Own code is what is not installed, or was installed from a working copy or a repository."""
    top = name.partition(".")[0]
    if top == "hpcws":
        return False
    depth = name.count(".") + os.path.basename(path).startswith("__init__.")
    root = Path(path).parents[min(depth, len(Path(path).parents) - 1)]
    if top in _installed(root, from_source=True):
        return True
    return is_own_file(path) and top not in _installed(root, from_source=False)


@cache
def _standard_folders() -> set[Path]:
    folders = {os.path.dirname(os.__file__), f"{sys.base_exec_prefix}/{sys.platlibdir}"}
    return {Path(folder) for folder in folders} | {Path(folder).resolve() for folder in folders}


@cache
def _installed(folder: Path, from_source: bool) -> set[str]:
    """The names of the top-level modules that were installed into the folder."""
    names = set()
    for metadata in folder.glob("*.dist-info"):
        with suppress(OSError, ValueError):
            if not from_source or _came_from_source(metadata):
                lines = (metadata / "RECORD").read_text(errors="replace").splitlines()
                names |= {line.partition("/")[0].partition(".")[0] for line in lines}
    return names


def _came_from_source(metadata: Path) -> bool:
    """Spack, EasyBuild and conda also install from folders, but from ones that are gone afterwards."""
    origin = json.loads((metadata / "direct_url.json").read_text())
    return "vcs_info" in origin or ("dir_info" in origin and os.path.isdir(unquote(urlparse(origin["url"]).path)))
