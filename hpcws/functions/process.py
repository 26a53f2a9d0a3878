"""The process that runs one function, as its rank sees it."""

import os
import select
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import psutil

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.processes import describe_exit, require_unix
from hpcws.core.share import Share, bound_to
from hpcws.functions.cleanup import Cleaner
from hpcws.functions.environment import cores_for, environment
from hpcws.functions.function import Function, Kind
from hpcws.functions.languages import language_of
from hpcws.functions.protocol import ITEM_END, NUMBER, Item, fields_of, items_of
from hpcws.functions.replies import attempts_in, text_of_reply
from hpcws.functions.requests import Batch
from hpcws.methods.attempts import Attempts

_WAKE_MILLISECONDS = 5  # for rank 0, which answers the other ranks when it wakes
_LOOK_SECONDS = 0.04  # between looks at a batch that is under way
_LONGEST_TICK = 0.25  # a longer wait was a suspension, which counts against no limit
_STOPPED_SECONDS = 20
_LOAD_SECONDS = 600
_EXIT_SECONDS = 2
_KEPT_OUTPUT = 20_000
_FLOOD = 1 << 22  # bytes that one call may print

Overdue = Callable[[float], bool]  # of the seconds that the present call has run


class Lost(Exception):
    """The process has died, or is to be ended. The message says why."""


class Overran(Lost):
    """A call has run past its time."""


class FunctionProcess:
    """A running process with its private folder. `waiting` is called often while it works, and may raise."""

    def __init__(self, function: Function, share: Share, waiting: Callable[[], None]) -> None:
        require_unix("a function of your own")
        self._function = function
        self._language = language_of(function)
        self._waiting = waiting
        self.began = time.time()
        self.busy = self.used = False
        self.seconds_in_call = self._seconds_stopped = 0.0
        self._read_to = self._printed_to = self._opened_to = 0
        with ExitStack() as self._resources:
            self._start(share)
            self._resources = self._resources.pop_all()

    def _start(self, share: Share) -> None:
        self.folder = tempfile.mkdtemp(prefix="hpcws-")
        self._resources.callback(shutil.rmtree, self.folder, ignore_errors=True)
        self._request = self._create("request")
        self._replies = self._create("replies")
        self._output = self._create("output", os.O_APPEND)
        self._opened = self._create("opened")
        temporary_folder = os.path.join(self.folder, "tmp")
        self._scratch = os.path.join(self.folder, "work")
        os.mkdir(temporary_folder)
        os.mkdir(self._scratch)
        variables = environment(share, temporary_folder)
        self._cores = cores_for(share, variables)
        self._wake_milliseconds = 1000 * _LOOK_SECONDS if share.rank else _WAKE_MILLISECONDS
        their_start, start_pipe = os.pipe()
        self._done_pipe, their_done = os.pipe()
        self._resources.callback(os.close, self._done_pipe)
        self._start_pipe = self._resources.enter_context(open(start_pipe, "wb", buffering=0))  # noqa: SIM115
        with open(their_start), open(their_done, "w"), bound_to(self._cores):
            self._process = subprocess.Popen(
                [*self._language.command(), self.folder, str(their_start), str(their_done)],
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                pass_fds=(their_start, their_done),
                cwd=self._language.starting_folder(self._function),
                env=variables,
                start_new_session=True,
            )
        self.pid = self._process.pid
        self._resources.callback(self._process.wait)
        self._resources.callback(Cleaner(self._process.pid, self.folder).close)
        self._poll = select.poll()
        self._poll.register(self._done_pipe, select.POLLIN)

    def _create(self, name: str, flags: int = 0) -> int:
        descriptor = os.open(os.path.join(self.folder, name), os.O_RDWR | os.O_CREAT | flags, 0o600)
        self._resources.callback(os.close, descriptor)
        return descriptor

    def close(self) -> None:
        """An idle process may end by itself, and flush its files. Then all that is left of it is removed."""
        self._start_pipe.close()
        if not self.busy:
            self._poll.poll(1000 * _EXIT_SECONDS)
        self._resources.close()

    def ask(self, request: dict[str, Any]) -> list[Item]:
        """The one reply to a request that is no batch. Raises InputError if that is a refusal."""
        self._send(request)
        while self.busy:
            self._wait(lambda seconds: seconds > _LOAD_SECONDS)
        items = items_of(text_of_reply(self._new_replies()), "surrogateescape")
        for message, *_ in fields_of(items, "error"):
            raise InputError(message)
        return items

    def run(self, batch: Batch, kind: Kind, overdue: Overdue) -> Iterator[Attempts]:
        """The attempts of the batch's calls, as they come. Raises Lost at the call that got no reply."""
        if self._function.scratch:
            _empty(self._scratch)
        self._send(batch.request())
        self.used = True
        left = len(batch.keys)
        while self.busy:
            lost = None
            try:
                self._wait(overdue)
            except Lost as error:
                lost = error
            found = list(attempts_in(self._new_replies(), kind, batch.n, self._printed_up_to))
            left -= sum(attempts.count for attempts in found)
            while self.busy and not left and not lost:  # it is about to say so
                self._wait(overdue)
            if found and isinstance(lost, Overran):  # that call has ended after all
                lost = None
            yield from found
            if lost:
                raise lost

    def last_output(self) -> str:
        """What the call under way has printed."""
        return self._printed_up_to(os.fstat(self._output).st_size)

    def newly_opened(self) -> list[Item]:
        """How each file was opened, and its path, for those that were not given before."""
        size = os.fstat(self._opened).st_size
        text = os.pread(self._opened, size - self._opened_to, self._opened_to)
        self._opened_to += text.rfind(ITEM_END.encode()) + 1
        return [item for item in items_of(text, "surrogateescape") if not item[1].startswith(self.folder)]

    def _send(self, request: dict[str, Any]) -> None:
        place = 0
        for piece in self._language.encode(request):
            left = memoryview(piece).cast("B") if len(piece) else b""
            while left:
                written = os.pwrite(self._request, left, place)
                left = left[written:]
                place = place + written
        os.pwrite(self._replies, NUMBER.pack(0), 0)
        if os.lseek(self._output, 0, os.SEEK_END):
            os.ftruncate(self._output, 0)
        self.busy = True
        self.seconds_in_call = self._read_to = self._printed_to = 0
        with suppress(BrokenPipeError):  # the wait tells how it ended
            self._start_pipe.write(b".")

    def _wait(self, overdue: Overdue) -> None:
        """Sleep until the process has done, or it is time for a look."""
        began = time.monotonic()
        with bound_to(self._cores):  # or it might wake on another rank's core, and leave its own idle
            while time.monotonic() - began < _LOOK_SECONDS:
                if self._poll.poll(self._wake_milliseconds):
                    if not os.read(self._done_pipe, 1):
                        raise self._death()
                    self.busy = False
                    return
                self._waiting()
        tick = min(time.monotonic() - began, _LONGEST_TICK)
        self.seconds_in_call += tick
        self._check_alive(tick)
        if self._count_of_reply_bytes() > self._read_to:
            return
        if overdue(self.seconds_in_call):
            raise Overran(f"took more than {self.seconds_in_call:.0f} s")
        if os.fstat(self._output).st_size > self._printed_to + _FLOOD:  # a call may print without end
            os.ftruncate(self._output, self._printed_to + _KEPT_OUTPUT)

    def _check_alive(self, tick: float) -> None:
        if self._process.poll() is not None:  # a child of its own may keep the pipe open
            raise self._death()
        if psutil.Process(self._process.pid).status() != psutil.STATUS_STOPPED:
            self._seconds_stopped = 0
        elif self._seconds_stopped > _STOPPED_SECONDS:
            raise Lost("had its process stopped by a signal")
        else:
            self._seconds_stopped += tick

    def _death(self) -> Lost:
        try:
            return Lost(f"ended its process with {describe_exit(self._process.wait(5))}")
        except subprocess.TimeoutExpired:
            return Lost("closed its connection")

    def _count_of_reply_bytes(self) -> int:
        while True:
            counter = os.pread(self._replies, NUMBER.size, 0)
            if counter == os.pread(self._replies, NUMBER.size, 0):  # it may be read while it is written
                return int(NUMBER.unpack(counter)[0])

    def _new_replies(self) -> Floats:
        replies = np.empty((self._count_of_reply_bytes() - self._read_to) // NUMBER.size)
        if replies.size:
            self._read_to += os.preadv(self._replies, [replies.data], NUMBER.size + self._read_to)
            self.seconds_in_call = 0
        return replies

    def _printed_up_to(self, end: int) -> str:
        start, self._printed_to = self._printed_to, end
        if end <= start:
            return ""
        return os.pread(self._output, min(end - start, _KEPT_OUTPUT), start).decode(errors="replace")


def started(
    function: Function, kind: str, share: Share, waiting: Callable[[], None]
) -> tuple[FunctionProcess, list[Item]]:
    """A process that has loaded the function, and its reply. The kind "survey" loads it from disk, and describes it."""
    for is_last_try in (False, True):  # the second tells code that kills its process from code that was killed
        process = FunctionProcess(function, share, waiting)
        try:
            request = language_of(function).loading(function, process.folder)
            return process, process.ask(request | {"kind": kind})
        except Lost as lost:
            printed = " ".join(process.last_output().split())[:300]
            process.close()
            if is_last_try or isinstance(lost, Overran):
                said = f", after printing: {printed}" if printed else ""
                raise InputError(f"loading {function.reference} {lost}{said}. Correct its file.") from None
        except BaseException:
            process.close()
            raise
    raise AssertionError


def _empty(folder: str) -> None:
    for entry in os.scandir(folder):
        if entry.is_dir(follow_symlinks=False):
            shutil.rmtree(entry.path, ignore_errors=True)
        else:
            os.unlink(entry.path)
