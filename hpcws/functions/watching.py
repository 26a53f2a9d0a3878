"""Watching the files that a running function reads and writes."""

import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from hpcws.core.errors import InputError, notify
from hpcws.functions import files
from hpcws.functions.counting import strings_in, strings_of
from hpcws.functions.function import Files, Function
from hpcws.functions.languages import language_of
from hpcws.functions.notes import Notes
from hpcws.functions.process import FunctionProcess

_SECONDS_PER_FILE = 1.0  # between checks, since every rank makes them
_FIRST_LOOK_SECONDS, _LONGEST_LOOK_SECONDS = 0.01, 60.0
_MOST_DATA_FILES = 1000
_MOST_WRITTEN_FILES = 50  # more are named anew for each call

Stamp = tuple[int, int, int] | None


class FileWatch:
    """Sees the files that a function's process opens, and those that its code or its options name.

    One that it writes, or that is newer than the process, is its own. Any other is data: it is noted before a fit can
    rest on it, and must not change. A file of the working folder that several ranks write is warned of.
    """

    def __init__(self, function: Function, notes: Notes | None) -> None:
        self._function, self._notes = function, notes
        self._known = dict(function.watched.values())  # digests, by path
        self._stamps: dict[str, Stamp] = {}
        self._data: Files = {}
        self._written = set(function.written)
        self._overwritten: dict[str, Stamp] = {}  # each as it was before the present calls
        self._shared: set[str] = set()
        self._code_strings = strings_of(function) if notes else []
        self._option_strings: dict[str, list[str]] = {}
        self._named_by_options: dict[str, set[str]] = {}
        self._noted: dict[str, tuple[int, int]] = {}
        self._next_check = self._next_look = self._next_comparison = 0.0

    def follow(self, process: FunctionProcess) -> None:
        self._process, self._next_look = process, 0.0
        self._working_folder = language_of(self._function).working_folder(self._function)

    def serve(self, part: str, options: Mapping[str, Any]) -> None:
        self._part = part
        if self._notes and part not in self._option_strings:
            self._option_strings[part] = list(strings_in(options))
            self._named_by_options[part] = self._named(self._option_strings[part])

    def check(self) -> None:
        """A process runs stored sources, but reads the other files from disk, where they may have been edited since."""
        for path, stored in self._known.items():
            stamp = _stamp(path)
            is_suspect = stamp and stamp != self._stamps.get(path)  # one that is gone fails the calls that need it
            if is_suspect and not self._is_own(path) and files.file_digest(path) != stored:
                raise InputError(
                    f"{path} has changed since {self._function.reference} began to use it. Run the job again with "
                    "--redo, or undo the change if no fit can have used it. If the function itself has a program "
                    "write that file, give it scratch = true."
                )
            self._stamps[path] = stamp
        self._next_check = time.monotonic() + min(_SECONDS_PER_FILE * len(self._known), _LONGEST_LOOK_SECONDS)

    def check_now_and_then(self) -> None:
        if self._known and time.monotonic() > self._next_check:
            self.check()

    def before_calls(self) -> None:
        self._overwritten = {path: _stamp(path) for path in self._overwritten}

    def during_calls(self) -> None:
        """A file may last only as long as a call. Looks grow rare with time, as they cost a shared file system."""
        if self._notes and time.time() > self._next_look:
            age = time.time() - self._process.began
            self._next_look = time.time() + min(max(age / 8, _FIRST_LOOK_SECONDS), _LONGEST_LOOK_SECONDS)
            self._take_opened()
            self._take_named(are_all_written=False)

    def after_first_call(self) -> None:
        if self._notes:
            self._take_opened()
            self._take_named(are_all_written=True)

    def after_calls(self) -> tuple[str, ...]:
        """Note what is new, and give the warnings that the calls are to carry."""
        if not self._notes:
            return ()
        with suppress(OSError):  # the process may be gone, and its files with it
            self._take_opened()
        if self._noted.get(self._part, (0, 0)) != (len(self._data), len(self._written)):
            self._noted[self._part] = len(self._data), len(self._written)
            self._notes.add(self._part, self._data_of_part(), sorted(self._written)[:_MOST_DATA_FILES])
        if self._overwritten and time.monotonic() > self._next_comparison:
            self._next_comparison = time.monotonic() + _SECONDS_PER_FILE
            self._shared.update(filter(self._notes.has_several_writers, self._overwritten.keys() - self._shared))
        return tuple(
            f"Several ranks write {os.path.basename(path)} in the working folder, so a fit may get another's data. "
            "Give the function scratch = true, or use a temporary file, and redo it."
            for path in sorted(self._shared)
            if self._overwritten[path] is None or self._overwritten[path] != _stamp(path)
        )

    def _take_opened(self) -> None:
        folders = []
        for how, path in self._process.newly_opened():
            if path.startswith(self._process.folder) or not files.is_users_file(path, self._function):
                continue
            if how in ("write", "append"):
                self._add_written(path, is_log=how == "append")
            elif how == "search":
                folders.append(path)
            else:
                self._add_data([path])
        if folders:
            code = language_of(self._function).code_in(self._function, folders)
            self._add_data(path for path in code if files.is_users_file(path, self._function))

    def _take_named(self, are_all_written: bool) -> None:
        """`are_all_written` tells that a whole call has been made, so that the files that are still old are data."""
        for path in self._named([*self._code_strings, *self._option_strings[self._part]]):
            if files.is_newer(path, self._process.began) and path not in self._known:
                was_seen = files.file_name(self._function, path) in self._written - set(self._function.written)
                if not was_seen:
                    self._add_written(path, is_log="log" in os.path.basename(path).lower())
                if self._notes and self._notes.is_shard and path in self._overwritten:
                    self._shared.add(path)
            elif are_all_written:
                self._add_data([path])

    def _named(self, strings: list[str]) -> set[str]:
        function = self._function
        folders = {
            function.folder,
            self._working_folder,
            *(os.path.dirname(path) for path, _ in function.sources.values()),
        }
        return {path for path in files.named_files(strings, folders) if files.is_users_file(path, function)}

    def _add_written(self, path: str, is_log: bool) -> None:
        self._written.add(files.file_name(self._function, path))
        in_working_folder = path.startswith(os.path.join(self._working_folder, ""))
        if self._notes and in_working_folder and not is_log and len(self._overwritten) < _MOST_WRITTEN_FILES:
            self._overwritten.setdefault(path, None)
            self._notes.add_writer(path)

    def _add_data(self, paths: Iterable[str]) -> None:
        for path in paths:
            name = files.file_name(self._function, path)
            if name in self._data or name in self._written or not os.path.isfile(path):
                continue
            if path not in self._known and files.is_newer(path, self._process.began):
                self._written.add(name)  # by a program that it ran
            elif len(self._data) < _MOST_DATA_FILES:
                self._stamps.setdefault(path, None if path in self._known else _stamp(path))
                self._known[path] = self._known.get(path) or files.file_digest(path)
                self._data[name] = [path, self._known[path]]
                if len(self._data) == _MOST_DATA_FILES:
                    notify(f"warning: {self._function.reference} reads too many files to follow. Name them in `watch`.")

    def _is_own(self, path: str) -> bool:
        name = files.file_name(self._function, path)
        return name in self._written and name not in self._function.files

    def _data_of_part(self) -> Files:
        """Parts that share a process share what it has read, but for the files that another's options name."""
        others = set().union(*self._named_by_options.values()) - self._named_by_options[self._part]
        inspected = self._function.files | (self._function.inputs or {})
        return {name: file for name, file in self._data.items() if file[0] not in others and name not in inspected}


def _stamp(path: str) -> Stamp:
    with suppress(OSError):
        status = os.stat(path)
        return status.st_ino, status.st_size, status.st_ctime_ns
    return None
