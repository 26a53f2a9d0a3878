"""Calling a user's function from a rank, with a result for every call whatever the function does."""

import math
import re
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.processes import peak_memory
from hpcws.core.share import Share
from hpcws.functions import format1
from hpcws.functions.function import Function, Kind
from hpcws.functions.notes import Notes
from hpcws.functions.process import FunctionProcess, Lost, Overdue, Overran, started
from hpcws.functions.requests import Batch, Column
from hpcws.functions.warm_up import WarmUpAllowance
from hpcws.functions.watching import FileWatch
from hpcws.methods.attempts import Attempts
from hpcws.methods.fit import Fit

UNREPEATABLE = (
    "The function gave different results for the same input and seed, so they depend on the ranks and cannot be "
    "reproduced. Keep no state between calls, and draw random numbers from `rng` or the language's own generator."
)
_REPEAT_SECONDS = 60.0  # after which the repeat of a first call is given up
_QUICK_START_SECONDS, _QUICK_FIT_SECONDS = 2.0, 0.05
_ROUNDING = 1e-9  # threads may add in any order
_LEAK_BYTES = 1 << 30
_MEMORY_CHECK_SECONDS = 0.25


class Caller:
    """Runs the stored version of a function, in a process that is replaced when it dies or leaks memory.

    A process's first call in each setting is a warm-up. It is repeated, and the two results must agree. A call that
    fails in a used process is tried once more in a fresh one, unless a fresh one has failed in that way before.

    `waiting` is called every few milliseconds while the function runs, and may raise to abandon the calls. `notes`
    are given to the ranks of a run.
    """

    def __init__(
        self,
        function: Function,
        kind: Kind,
        time_limit: float | None = None,
        waiting: Callable[[], None] = lambda: None,
        share: Share | None = None,
        notes: Notes | None = None,
    ) -> None:
        self._function = format1.runnable(function)
        self._kind = kind
        self._waiting = waiting
        self._limit = time_limit or math.inf
        self._share = share or Share()
        self._allowance = WarmUpAllowance(self._limit)
        self._files = FileWatch(self._function, notes)
        self._process: FunctionProcess | None = None
        self._seen: set[Hashable] = set()  # the settings that any process has been given
        self._warm: set[Hashable] = set()  # those that this one has served
        self._slow: set[Hashable] = set()  # those in which a repeat was given up
        self._own_errors: set[str] = set()  # those that a fresh process has raised
        self._unrepeatable: set[str] = set()  # the options with which it has not repeated itself
        self._may_restart = share is not None and share.local_rank == 0
        self._start_seconds = self._fit_seconds = self._memory_checked = 0.0
        self._memory_at_first = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        process = self._process
        self._process = self._files.process = None
        self._warm.clear()
        self._memory_at_first = 0
        if process:
            process.close()

    def start(self) -> FunctionProcess:
        """Load the function, if it is not loaded. Raises InputError if it cannot be."""
        if self._process is None:
            began = time.monotonic()
            self._files.check()
            self._process, _ = started(self._function, self._kind, self._share, self._wait)
            self._files.process = self._process
            self._start_seconds = time.monotonic() - began
        return self._process

    def peak_memory(self) -> int:
        return peak_memory(self._process.pid) if self._process else 0

    def call(
        self,
        arguments: Sequence[Column],
        options: Mapping[str, Any],
        keys: Sequence[bytes],
        given: Mapping[str, Column] = {},
        part: str = "",
    ) -> Iterator[Attempts]:
        """The attempts of a call for each key, in order and as they come. The key seeds the call.

        `arguments` has a column for each positional argument, and `given` one for each further keyword. The files
        that the calls read are noted for `part`.
        """
        batch = Batch([*arguments, *given.values()], list(given), options, keys)
        done = 0
        if self._kind == "signal" and self._seen and batch.setting not in self._seen:
            self.close()  # a signal with a generator of its own must not depend on the job's other lengths
        self._seen.add(batch.setting)
        self._files.serve(part, options)
        while done < len(keys):
            for attempts in self._next(batch.rows(done)):
                done += attempts.count
                warnings = self._files.after_calls()
                if repr(options) in self._unrepeatable:
                    warnings += (UNREPEATABLE,)
                if attempts.columns:
                    attempts.columns.warnings += warnings
                yield attempts

    def _wait(self) -> None:
        self._waiting()
        self._files.look_now_and_then()

    def _next(self, batch: Batch) -> Iterator[Attempts]:
        """One or more of the batch's first calls."""
        self._waiting()
        if self._process and (self._process.busy or self._has_grown(self._process.pid)):  # busy with abandoned calls
            self.close()
        if batch.setting not in self._warm:
            yield self._first_call(batch.rows(0, 1))
        elif len(batch.keys) == 1 and self._is_restart_due():
            yield self._across_a_restart(batch)
        elif self._function.scratch:
            yield from self._in_warm_process(batch.rows(0, 1))
        elif self._is_restart_due():  # which the last call is kept for
            yield from self._in_warm_process(batch.rows(0, -1))
        else:
            yield from self._in_warm_process(batch)

    def _is_restart_due(self) -> bool:
        """Once on each node, and only where it costs little."""
        is_quick = self._start_seconds < _QUICK_START_SECONDS and self._fit_seconds < _QUICK_FIT_SECONDS
        return self._may_restart and is_quick

    def _in_warm_process(self, batch: Batch) -> Iterator[Attempts]:
        done = 0
        try:
            for attempts in self._run(batch, self._is_past_limit):
                if self._is_new_error(attempts):
                    self.close()
                    yield self._first_call(batch.rows(done, done + 1), attempts)
                    return
                done += attempts.count
                yield attempts
        except Lost as lost:
            failure = self._ended_by(lost)
            if done < len(batch.keys):
                yield self._first_call(batch.rows(done, done + 1), failure)

    def _across_a_restart(self, call: Batch) -> Attempts:
        """Make a call in the used process and in a fresh one. Only so does it show that a first call left something."""
        self._may_restart = False
        (used,) = self._in_warm_process(call)
        if used.columns and used.tries == 1:
            self.close()
            self._first_call(call, known=used)
        return used

    def _first_call(self, call: Batch, earlier: Attempts | None = None, known: Attempts | None = None) -> Attempts:
        """One call in a process that has not served its setting.

        `earlier` is how it has failed in another process, and `known` what it has given there.
        """
        was_used = self.start().used
        try:
            attempt = self._warm_up(call, known, is_retry=earlier is not None)
        except Lost as lost:
            attempt = self._ended_by(lost)
            if earlier is None:
                return self._first_call(call, attempt)
            attempt.message += " in 2 tries"
        if was_used and self._is_new_error(attempt):
            self.close()
            return self._first_call(call, attempt)
        if attempt.columns is None:
            self._own_errors.add(_kind_of_error(attempt))
        if earlier and (attempt.columns or attempt.message != earlier.message):
            attempt.tries = 2
        return attempt

    def _warm_up(self, call: Batch, known: Attempts | None, is_retry: bool) -> Attempts:
        """The repeat is the result, as it has no compiling or loading in its time."""
        (first,) = self._run(call, self._allowance.for_first_call(call.setting, self.peak_memory, is_retry))
        self._files.look(after_a_call=True)
        repeat = first
        if first.columns and call.setting not in self._slow:
            repeat = known or self._repeat(call) or first
        steady_seconds = repeat.seconds[0] if repeat is not first else 0  # unrepeated, all of it may be warm-up
        self._allowance.learn(call.setting, first.seconds[0] - steady_seconds)
        self._start_seconds += first.seconds[0]
        self._fit_seconds = max(self._fit_seconds, repeat.seconds[0])
        if first.columns and self._process:
            self._warm.add(call.setting)
        if _agree(first, repeat):
            return repeat
        if repeat.columns:
            self._unrepeatable.add(repr(call.options))
            first.seconds = repeat.seconds
        return first

    def _repeat(self, call: Batch) -> Attempts | None:
        try:
            (repeat,) = self._run(call, lambda seconds: seconds > min(self._limit, _REPEAT_SECONDS))
            return repeat
        except Overran:
            if self._limit <= _REPEAT_SECONDS:
                raise
            self._slow.add(call.setting)
        except Lost:
            pass
        self.close()
        return None

    def _run(self, batch: Batch, overdue: Overdue) -> Iterator[Attempts]:
        self._files.before_calls()
        return self.start().run(batch, self._kind, overdue)

    def _is_past_limit(self, seconds: float) -> bool:
        return seconds > self._limit

    def _is_new_error(self, attempts: Attempts) -> bool:
        return not (attempts.columns or attempts.malformed or _kind_of_error(attempts) in self._own_errors)

    def _ended_by(self, lost: Lost) -> Attempts:
        process = self.start()
        cause = f"ran past the time limit of {self._limit:g} s" if isinstance(lost, Overran) else str(lost)
        failure = Attempts.failure(cause, process.last_output(), process.seconds_in_call)
        self.close()
        return failure

    def _has_grown(self, pid: int) -> bool:
        """Whether the process leaks so much that it should be replaced."""
        if not self._warm or time.monotonic() - self._memory_checked < _MEMORY_CHECK_SECONDS:
            return False
        memory = peak_memory(pid, with_descendants=False)
        self._memory_checked = time.monotonic()
        self._memory_at_first = self._memory_at_first or memory
        return memory > 2 * self._memory_at_first + _LEAK_BYTES


def _agree(one: Attempts, other: Attempts) -> bool:
    """Whether two results are the same but for rounding. A method's diagnostics may hold timings, and are left out."""
    if one.columns is None or other.columns is None:
        return one.columns is other.columns
    before = _numbers(one.columns)
    after = _numbers(other.columns)
    scale = np.abs(before).max(where=np.isfinite(before), initial=0)
    return before.shape == after.shape and np.allclose(before, after, rtol=0, atol=_ROUNDING * scale, equal_nan=True)


def _numbers(columns: Fit) -> Floats:
    """The estimate, or a metric's numbers."""
    return columns.estimate if columns.estimate.size else np.array(list(columns.diagnostics.values()))


def _kind_of_error(attempts: Attempts) -> str:
    """The start of its message, without the numbers, which differ from call to call."""
    return re.sub(r"[-+.\d]+", "", attempts.message)[:40]
