"""Watching the data files of a running function."""

import os
import time
from collections.abc import Mapping
from typing import Any

from hpcws.core.errors import InputError, notify
from hpcws.functions import files
from hpcws.functions.collisions import Collisions
from hpcws.functions.counting import strings_in, strings_of
from hpcws.functions.function import Files, Function, language_of_file
from hpcws.functions.language import read_source
from hpcws.functions.languages import language_of
from hpcws.functions.notes import Notes
from hpcws.functions.process import FunctionProcess
from hpcws.functions.statements import strings_among

_SECONDS_PER_FILE = 1.0  # between checks, since every rank makes them
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.01, 60.0
_MOST_DATA_FILES = 1000
_MOST_WRITTEN_FILES = 100  # more are named anew for each call


class FileWatch:
    """Sees the files that a function's process opens, and those that its code or its options name.

    One that it writes, or that is newer than the process, is its own. Any other is data: it is noted before a fit can
    rest on it, and must not change. Without `notes`, only the files that are known already are checked.
    """

    def __init__(self, function: Function, notes: Notes | None) -> None:
        self._function, self._notes = function, notes
        self._language = language_of(function)
        self._collisions = Collisions(notes)
        self._folders = {function.folder, self._language.working_folder(function)}  # where its code looks for files
        self._folders.update(os.path.dirname(path) for path, _ in function.sources.values())
        self._folders.update(files.program_folders(function))
        self._known = dict(function.watched.values())  # digests, by path
        self._stamps: dict[str, files.FileStamp | None] = {}
        self._data: Files = {}
        self._written = dict.fromkeys(function.written)
        self._code_strings = strings_of(function) if notes else []
        self._option_strings: dict[str, list[str]] = {}
        self._searched: set[str] = set()  # the parts whose named files have been taken in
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
                    "--redo, or undo the change if no fit can have used it. If the function itself writes that "
                    "file, give it scratch = true, or a log a name that ends in .log."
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
            self._take_opened(process)
            self._look_for_writes(self._named(self._part), process)

    def after_replies(self, process: FunctionProcess) -> None:
        """Only a whole call shows that a file which is named, and old, is not one that the function writes."""
        if not self._notes:
            return
        self._take_opened(process)
        self.look_now_and_then(process)
        while self._part not in self._searched:  # code that is found names more files
            self._searched.add(self._part)
            named = self._named(self._part)
            self._look_for_writes(named, process)
            folders = sorted({*self._folders, *filter(os.path.isdir, named)})
            strings = self._strings(self._part)
            # A name without a suffix is most often a word that matches a file by chance.
            unseen = set(map(os.path.basename, self._language.unseen_reads(strings)))
            data = [path for path in named if files.has_suffix_or_runs(path) or os.path.basename(path) in unseen]
            for path in (*data, *self._language.code_in(self._function, folders, strings)):
                self._add_data(path, process)

    def _look_for_writes(self, named: set[str], process: FunctionProcess) -> None:
        for path in filter(os.path.isfile, named - self._known.keys()):
            if files.is_newer(path, process.began):
                self._written[self._function.name_of(path)] = None
                self._collisions.look_at(path)

    def _take_opened(self, process: FunctionProcess) -> None:
        for how, path in process.newly_opened():
            if not files.is_users_file(path, self._function):
                continue
            if how in ("read", "run"):
                self._add_data(path, process)
            elif how == "search":
                self._folders.add(path)
                self._searched.clear()
            else:
                self._written[self._function.name_of(path)] = None
            if how == "write" and not files.is_log(path):
                self._collisions.add(path)

    def after_calls(self) -> tuple[str, ...]:
        """Note what is new, and give the warnings that the calls are to carry."""
        counts = len(self._data), min(len(self._written), _MOST_WRITTEN_FILES)
        if self._notes and counts != self._noted.get(self._part, (0, 0)):
            self._noted[self._part] = counts
            self._notes.add(self._part, self._data_of_part(), sorted(list(self._written)[:_MOST_WRITTEN_FILES]))
        return self._collisions.warnings()

    def _strings(self, *parts: str) -> list[str]:
        """Those of the code, and of the options of these parts."""
        return self._code_strings + [text for part in parts for text in self._option_strings[part]]

    def _named(self, *parts: str) -> set[str]:
        """The files and folders that those strings name. A log is left out, as it may be written only now and then."""
        strings = self._strings(*parts)
        found = files.named_paths(strings + self._language.unseen_reads(strings), self._folders) if strings else set()
        return {path for path in found if files.is_users_file(path, self._function) and not files.is_log(path)}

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
            if language_of_file(path) == self._function.language:
                self._add_names_in(path)

    def _add_names_in(self, code_file: str) -> None:
        """Code that is not stored is watched like data, and so are the files that it names."""
        self._code_strings += strings_among(self._language.statements(read_source(code_file)))
        self._folders.add(os.path.dirname(code_file))
        self._searched.clear()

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
