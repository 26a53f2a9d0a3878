"""What the ranks of a run find out about their functions' files.

A store's plan cannot change during a run. So a rank leaves a note in the campaign's folder before it stores a fit that
rests on a new file. Readers lay the notes over the plan, and the store takes them in when the run ends.
"""

import json
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hpcws.core.files import replacing
from hpcws.functions.function import Files, Function, digest

_TWO_VERSIONS = "two versions"  # in place of a digest, so that it equals no file


class Notes:
    """The notes in a campaign's folder. If it `is_shard`, other campaigns may run the same functions at that time."""

    def __init__(self, campaign: Path, rank: int = 0, is_shard: bool = False) -> None:
        self._folder = campaign / ".files"
        self._rank = rank
        self.is_shard = is_shard

    def add(self, part: str, data: Files, written: list[str]) -> None:
        text = json.dumps({"part": part, "data": data, "written": written}, sort_keys=True)
        path = self._folder / f"{digest(text)}.json"
        if not path.exists():
            self._folder.mkdir(exist_ok=True)
            with replacing(path) as partial:
                partial.write_text(text)

    def read(self) -> dict[str, list[Function]]:
        """By part, a stand-in for its function with the files of each note."""
        found: dict[str, list[Function]] = {}
        for path in sorted(self._folder.glob("*.json")):
            with suppress(OSError, ValueError):  # the store may be taking it in
                note = json.loads(path.read_text())
                found.setdefault(note.pop("part"), []).append(Function("", "", **note))
        return found

    def add_writer(self, path: str) -> None:
        (self._folder / digest(path) / str(self._rank)).mkdir(parents=True, exist_ok=True)

    def has_several_writers(self, path: str) -> bool:
        return len(list((self._folder / digest(path)).glob("*"))) > 1

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def with_files_of(function: Function, *others: Function) -> Function:
    """The function with the data that the others have read, and the files that they have written."""
    data = dict(function.data)
    written = set(function.written)
    for other in others:
        written.update(other.written)
        for name, (path, content) in other.data.items():
            known_path, known = data.get(name, (path, content))
            data[name] = [known_path, known if known == content else _TWO_VERSIONS]
    data = {name: data[name] for name in sorted(data.keys() - written)}
    return replace(function, data=data, written=sorted(written))
