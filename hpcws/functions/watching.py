"""Watching the data files of a running function."""

import os
import re
import time
from collections.abc import Mapping
from typing import Any

from hpcws.core.errors import InputError, notify
from hpcws.functions import files
from hpcws.functions.collisions import Collisions
from hpcws.functions.counting import strings_in, strings_of
from hpcws.functions.function import Files, Function
from hpcws.functions.languages import language_of
from hpcws.functions.notes import Notes
from hpcws.functions.process import FunctionProcess

_SECONDS_PER_FILE = 1.0  # between checks, since every rank makes them
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.01, 60.0
_LOG = re.compile(r"(^|[._-])log([._-]|$)")  # which a function may write only now and then
_MOST_DATA_FILES = 1000
_MOST_WRITTEN_FILES = 100  # more are named anew for each call


class FileWatch:
    """Sees the files that a function's process opens, and those that its code or its options name.

    One that it writes, or that is newer than the process, is its own. Any other is data: it is noted before a fit can
    rest on it, and must not change. Without `notes`, only the files that are known already are checked.
    """

    def __init__(self, function: Function, notes: Notes | None) -> None:
        self._function, self._notes = function, notes
        self._working_folder = language_of(function).working_folder(function)
        self._collisions = Collisions(self._working_folder, notes)
        self._known = dict(function.watched.values())  # digests, by path
        self._stamps: dict[str, files.FileStamp | None] = {}
        self._data: Files = {}
        self._written = dict.fromkeys(function.written)
        self._code_strings = strings_of(function) if notes else []
        self._option_strings: dict[str, list[str]] = {}
        self._noted: dict[str, tuple[int, int]] = {}
        self._next_check = self._next_look = 0.0

    def serve(self, part: str, options: Mapping[str, Any]) -> None:
        self._part = part
        if part not in self._option_strings:
            self._option_strings[part] = list(strings_in(options))

    def check(self) -> None:
        """A process runs stored sources, but reads the other files from disk, where they may have been edited since."""
        for path, stored in self._known.items():
            stamp = files.stamp_of(path)
            is_suspect = stamp and stamp != self._stamps.get(path)  # one that is gone fails the calls that need it
            if is_suspect and files.file_digest(path) != stored and not self._is_own(path):
                raise InputError(
                    f"{path} has changed since {self._function.reference} began to use it. Run the job again with "
                    "--redo, or undo the change if no fit can have used it. If the function itself has a program "
                    "write that file, give it scratch = true."
                )
            self._stamps[path] = stamp
        self._next_check = time.monotonic() + min(_SECONDS_PER_FILE * len(self._known), _LONGEST_PAUSE)

    def before_calls(self) -> None:
        if self._known and time.monotonic() > self._next_check:
            self.check()
        self._collisions.before_calls()

    def look_now_and_then(self, process: FunctionProcess) -> None:
        """A file may last only as long as a call. Looks grow rare with time, as they cost a shared file system."""
        if self._notes and time.time() > self._next_look:
            age = time.time() - process.began
            self._next_look = time.time() + min(max(age / 8, _SHORTEST_PAUSE), _LONGEST_PAUSE)
            self.look(process, after_a_call=False)

    def look(self, process: FunctionProcess, after_a_call: bool) -> None:
        """Only a whole call shows that a file which is named, and old, is not one that the function writes."""
        if not self._notes:
            return
        self.take_opened(process)
        for path in self._named(self._part):
            if path not in self._known and files.is_newer(path, process.began):
                self._written[self._function.name_of(path)] = None
                self._collisions.look_at(path)
            elif after_a_call and not _LOG.search(os.path.basename(path)):
                self._add_data(path, process)

    def take_opened(self, process: FunctionProcess) -> None:
        if not self._notes:
            return
        opened = [(how, path) for how, path in process.newly_opened() if files.is_users_file(path, self._function)]
        if folders := [path for how, path in opened if how == "search"]:
            opened += [("run", path) for path in language_of(self._function).code_in(self._function, folders)]
        for how, path in opened:
            if how in ("read", "run"):
                self._add_data(path, process)
            elif how != "search":
                self._written[self._function.name_of(path)] = None
            if how == "write":
                self._collisions.add(path)

    def after_calls(self) -> tuple[str, ...]:
        """Note what is new, and give the warnings that the calls are to carry."""
        counts = len(self._data), min(len(self._written), _MOST_WRITTEN_FILES)
        if self._notes and counts != self._noted.get(self._part, (0, 0)):
            self._noted[self._part] = counts
            self._notes.add(self._part, self._data_of_part(), sorted(list(self._written)[:_MOST_WRITTEN_FILES]))
        return self._collisions.warnings()

    def _named(self, *parts: str) -> set[str]:
        """The files that the code names, or the options of these parts."""
        function = self._function
        strings = self._code_strings + [text for part in parts for text in self._option_strings[part]]
        beside = (os.path.dirname(path) for path, _ in function.sources.values())
        found = files.named_files(strings, {function.folder, self._working_folder, *beside}) if strings else set()
        return {path for path in found if files.is_users_file(path, function)}

    def _add_data(self, path: str, process: FunctionProcess) -> None:
        name = self._function.name_of(path)
        is_seen = name in self._data or name in self._written
        if is_seen or not os.path.isfile(path) or not files.is_users_file(path, self._function):
            return
        if path not in self._known and files.is_newer(path, process.began):
            self._written[name] = None  # by a program that it ran
        elif len(self._data) < _MOST_DATA_FILES:
            if path not in self._known:
                self._stamps[path] = files.stamp_of(path)
                self._known[path] = files.file_digest(path)
            self._data[name] = [path, self._known[path]]
            if len(self._data) == _MOST_DATA_FILES:
                notify(f"warning: {self._function.reference} reads too many files to follow. Name them in `watch`.")

    def _is_own(self, path: str) -> bool:
        name = self._function.name_of(path)
        if self._notes and name not in self._written:  # another process may have written it
            notes = (note for of_part in self._notes.read().values() for note in of_part)
            if any(name in note.written for note in notes):
                self._written[name] = None
        return name in self._written and path not in dict(self._function.files.values())

    def _data_of_part(self) -> Files:
        """Parts that share a process share what it has read, but for the files that only another's options name."""
        others = self._named(*self._option_strings) - self._named(self._part)
        others |= {path for path, _ in (self._function.files | (self._function.inputs or {})).values()}
        return {name: file for name, file in self._data.items() if file[0] not in others}
