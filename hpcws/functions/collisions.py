"""Noticing that the functions of several ranks write one file, so that a fit may get another's data."""

import os
import time
from contextlib import suppress

from hpcws.functions.files import FileStamp, stamp_of
from hpcws.functions.notes import Notes

_MOST_FILES = 50  # more are named anew for each call
_PAUSE_SECONDS = 0.5  # between looks at the other ranks' notes
_HEAD_BYTES = 4096


class Collisions:
    """The files that this rank's function overwrites. A log that only grows is not among them."""

    def __init__(self, notes: Notes | None) -> None:
        self._notes = notes
        self._overwritten: dict[str, FileStamp | None] = {}  # each as it was before the present calls
        self._shared: set[str] = set()
        self._contents: dict[str, tuple[FileStamp | None, bytes]] = {}
        self._next_comparison = 0.0

    def add(self, path: str) -> None:
        if self._notes and path not in self._overwritten and len(self._overwritten) < _MOST_FILES:
            self._overwritten[path] = None
            self._notes.add_writer(path)

    def look_at(self, path: str) -> None:
        """For a file that the code names and that changes, where no hook sees who writes it."""
        with suppress(OSError), open(path, "rb") as file:
            stamp = stamp_of(path)
            head = file.read(_HEAD_BYTES)
            earlier_stamp, earlier_head = self._contents.get(path, (stamp, head))
            self._contents[path] = stamp, head
            has_grown = stamp and earlier_stamp and stamp.size > earlier_stamp.size and head.startswith(earlier_head)
            if stamp != earlier_stamp and not has_grown:
                self.add(path)
        if self._notes and self._notes.is_shard and path in self._overwritten:  # the other shards name it too
            self._shared.add(path)

    def before_calls(self) -> None:
        self._overwritten = {path: stamp_of(path) for path in self._overwritten}

    def warnings(self) -> tuple[str, ...]:
        """For the calls since `before_calls`. A file that was written only earlier, such as a cache, has none."""
        active = [path for path, before in self._overwritten.items() if before is None or before != stamp_of(path)]
        if self._notes and active and time.monotonic() > self._next_comparison:
            self._next_comparison = time.monotonic() + _PAUSE_SECONDS
            self._shared.update(filter(self._notes.has_several_writers, set(active) - self._shared))
        return tuple(
            f"Several ranks write {os.path.basename(path)}, so a fit may get another's data. "
            "Give the function scratch = true, or use a temporary file, and redo it."
            for path in sorted(self._shared.intersection(active))
        )
