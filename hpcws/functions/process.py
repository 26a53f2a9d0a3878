"""The process that runs one function, as its rank sees it."""

import os
import select
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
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
        self._function, self._waiting = function, waiting
        self._language = language_of(function)
        self._wake_milliseconds = 1000 * _LOOK_SECONDS if share.rank else _WAKE_MILLISECONDS
        self.began = time.time()
        self.replies_due = 0
        self.seconds_in_call = self._seconds_stopped = 0.0
        self._read_to = self._printed_to = self._opened_to = 0
        with ExitStack() as resources:
            self.folder = resources.enter_context(tempfile.TemporaryDirectory("", "hpcws-", ignore_cleanup_errors=True))
            self._request = resources.enter_context(Path(self.folder, "request").open("wb"))
            self._replies = resources.enter_context(Path(self.folder, "replies").open("w+b")).fileno()
            self._output = resources.enter_context(Path(self.folder, "output").open("a+b")).fileno()
            self._opened = resources.enter_context(Path(self.folder, "opened").open("w+b")).fileno()
            self._start(share, resources)
            self._resources = resources.pop_all()

    def _start(self, share: Share, resources: ExitStack) -> None:
        for name in ("tmp", "work"):
            os.mkdir(os.path.join(self.folder, name))
        variables = environment(share, os.path.join(self.folder, "tmp"))
        self._cores = cores_for(share, variables)
        their_start, start_pipe = os.pipe()
        self._done_pipe, their_done = os.pipe()
        resources.callback(os.close, self._done_pipe)
        self._start_pipe = resources.enter_context(open(start_pipe, "wb", buffering=0))  # noqa: SIM115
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
        resources.callback(self._process.wait)
        resources.callback(Cleaner(self.pid, self.folder).close)
        self._poll = select.poll()
        self._poll.register(self._done_pipe, select.POLLIN)

    def close(self) -> None:
        """An idle process may end by itself, and flush its files. Then all that is left of it is removed."""
        self._start_pipe.close()
        while not self.replies_due and self._poll.poll(1000 * _EXIT_SECONDS) and os.read(self._done_pipe, 1):
            pass
        self._resources.close()

    def ask(self, request: dict[str, Any]) -> list[Item]:
        """The one reply to a request that is no batch. Raises InputError if that is a refusal."""
        self._send(request, 1)
        reply = self._next_replies(lambda seconds: seconds > _LOAD_SECONDS)
        self.replies_due = 0
        items = items_of(text_of_reply(reply), "surrogateescape")
        for message, _ in fields_of(items, "error"):
            raise InputError(message)
        return items

    def run(self, batch: Batch, kind: Kind, overdue: Overdue) -> Iterator[Attempts]:
        """The attempts of the batch's calls, as they come. Raises Lost at the call that got no reply."""
        if self._function.scratch:
            _empty(os.path.join(self.folder, "work"))
        self._send(batch.request() | {"kind": kind}, len(batch.keys))
        while self.replies_due:
            found = list(attempts_in(self._next_replies(overdue), kind, batch.shape, self._printed_up_to))
            self.replies_due -= sum(attempts.count for attempts in found)
            yield from found

    def last_output(self) -> str:
        """What the call under way has printed."""
        return self._printed_up_to(os.fstat(self._output).st_size)

    def newly_opened(self) -> list[Item]:
        """How each file was opened, and its path, for those that were not given before."""
        text = os.pread(self._opened, os.fstat(self._opened).st_size - self._opened_to, self._opened_to)
        self._opened_to += text.rfind(ITEM_END.encode()) + 1
        return [item for item in items_of(text, "surrogateescape") if not item[1].startswith(self.folder)]

    def _send(self, request: dict[str, Any], replies: int) -> None:
        self._request.seek(0)
        self._language.write(request, self._request)
        self._request.flush()
        os.pwrite(self._replies, NUMBER.pack(0), 0)
        if os.lseek(self._output, 0, os.SEEK_END):
            os.ftruncate(self._output, 0)
        self.replies_due = replies
        self._read_to = self._printed_to = 0
        with suppress(BrokenPipeError):  # the wait tells how it ended
            self._start_pipe.write(b".")

    def _next_replies(self, overdue: Overdue) -> Floats:
        """Wait for one or more."""
        self.seconds_in_call = 0
        while True:
            began = time.monotonic()
            is_connected = self._sleep(began + _LOOK_SECONDS)
            replies = np.empty((self._count_of_reply_bytes() - self._read_to) // NUMBER.size)
            if replies.size:
                self._read_to += os.preadv(self._replies, [replies.data], NUMBER.size + self._read_to)
                return replies
            tick = min(time.monotonic() - began, _LONGEST_TICK)
            self.seconds_in_call += tick
            self._check_alive(is_connected, tick)
            if overdue(self.seconds_in_call):
                raise Overran(f"took more than {self.seconds_in_call:.0f} s")
            if os.fstat(self._output).st_size > self._printed_to + _FLOOD:  # a call may print without end
                os.ftruncate(self._output, self._printed_to + _KEPT_OUTPUT)

    def _sleep(self, until: float) -> bool:
        """Wake early if the process has done. Tells whether it is still there."""
        with bound_to(self._cores):  # or it might wake on another rank's core, and leave its own idle
            while time.monotonic() < until:
                if self._poll.poll(self._wake_milliseconds):
                    return bool(os.read(self._done_pipe, 64))
                self._waiting()
        return self._process.poll() is None  # a child of its own may keep the pipe open

    def _check_alive(self, is_connected: bool, tick: float) -> None:
        if not is_connected:
            with suppress(subprocess.TimeoutExpired):
                raise Lost(f"ended its process with {describe_exit(self._process.wait(5))}")
            raise Lost("closed its connection")
        is_stopped = psutil.Process(self.pid).status() == psutil.STATUS_STOPPED
        self._seconds_stopped = self._seconds_stopped + tick if is_stopped else 0
        if self._seconds_stopped > _STOPPED_SECONDS:
            raise Lost("had its process stopped by a signal")

    def _count_of_reply_bytes(self) -> int:
        while True:
            counter = os.pread(self._replies, NUMBER.size, 0)
            if counter == os.pread(self._replies, NUMBER.size, 0):  # it may be read while it is written
                return int(NUMBER.unpack(counter)[0])

    def _printed_up_to(self, end: int) -> str:
        start, self._printed_to = self._printed_to, end
        if end <= start:
            return ""
        return os.pread(self._output, min(end - start, _KEPT_OUTPUT), start).decode(errors="replace")


def started(function: Function, share: Share, waiting: Callable[[], None], tries: int = 2) -> FunctionProcess:
    """A process that has loaded the function. A second try tells code that kills its process from mere bad luck."""
    process = FunctionProcess(function, share, waiting)
    with ExitStack() as on_failure:
        on_failure.callback(process.close)
        try:
            process.ask(language_of(function).loading(function, process.folder))
            on_failure.pop_all()
            return process
        except Lost as lost:
            if tries == 1 or isinstance(lost, Overran):
                printed = " ".join(process.last_output().split())[:300]
                said = f", after printing: {printed}" if printed else ""
                raise InputError(f"loading {function.reference} {lost}{said}. Correct its file.") from None
    return started(function, share, waiting, tries - 1)


def _empty(folder: str) -> None:
    for entry in os.scandir(folder):
        if entry.is_dir(follow_symlinks=False):
            shutil.rmtree(entry.path, ignore_errors=True)
        else:
            os.unlink(entry.path)
