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
from hpcws.functions.watching import FileWatch
from hpcws.methods.attempts import Attempts
from hpcws.methods.fit import Fit

_UNREPEATABLE = (
    "The function gave different results for the same input and seed, so they depend on the ranks and cannot be "
    "reproduced. Keep no state between calls, and draw random numbers from `rng` or the language's own generator."
)
_REPEAT_SECONDS = 60.0  # after which the repeat of a first call is given up
_QUICK_START_SECONDS, _QUICK_FIT_SECONDS = 2.0, 0.05
_RESTART_SHARE = 0.05  # of the time that a slow function has run
_PATIENCE_STEP_SECONDS, _LONGEST_PATIENCE_SECONDS = 5.0, 300.0
_ROUNDING = 1e-9  # threads may add in any order
_MEMORY_CHANGE, _LEAK_BYTES = 1 << 20, 1 << 30
_MEMORY_CHECK_SECONDS = 0.25


class Caller:
    """Runs the stored version of a function, in a process that is replaced when it dies or leaks memory.

    A process's first call in each setting is a warm-up. It is repeated, and the two results must agree. A call that
    fails is tried once more in a fresh process, unless a fresh one has raised that error before.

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
        self._function, self._kind = format1.runnable(function), kind
        self._limit = time_limit or math.inf
        self._waiting = waiting
        self._share = share or Share()
        self._files = FileWatch(self._function, notes)
        self._process: FunctionProcess | None = None
        self._is_fresh = True
        self._warm: set[Hashable] = set()  # the settings in which this process has given a result
        self._slow: set[Hashable] = set()  # those in which a repeat was given up
        self._warm_up_seconds: dict[Hashable, float] = {}  # the longest in each setting
        self._waited_in_vain: list[Hashable] = []  # a setting for each long wait that no result has followed
        self._own_errors: set[str] = set()  # those that a fresh process has raised
        self._unrepeatable: set[str] = set()  # the options with which it has not repeated itself
        self._owes_restart = share is not None and share.local_rank == 0  # once on each node
        self._is_quick = True
        self._restart_seconds = 0.0  # those of the loading and the first calls of the present process
        self._memory_checked = 0.0
        self._memory_at_first = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        process, self._process = self._process, None
        self._is_fresh = True
        self._warm.clear()
        self._memory_at_first = 0
        if process:
            process.close()

    def start(self) -> FunctionProcess:
        """Load the function, if it is not loaded. Raises InputError if it cannot be."""
        if self._process is None:
            self._files.check()
            self._process = started(self._function, self._share, self._wait)
            self._restart_seconds = time.time() - self._process.began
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
        batch = Batch([*arguments, *given.values()], list(given), options, list(keys))
        if self._kind == "signal" and not self._is_fresh and batch.setting not in self._warm_up_seconds:
            self.close()  # a signal with a generator of its own must not depend on the job's other lengths
        self._files.serve(part, options)
        done = 0
        while done < len(keys):
            self._waiting()
            if self._process and (self._process.replies_due or self._has_grown(self._process.pid)):
                self.close()
            is_fresh = self._is_fresh
            for attempts in self._next(batch.rows(done)):
                is_retried = self._deserves_retry(attempts, is_fresh)
                outcome = self._retry(batch.rows(done, done + 1), attempts) if is_retried else attempts
                done += outcome.count
                yield self._with_warnings(outcome, options)
                if is_retried:
                    break

    def _with_warnings(self, attempts: Attempts, options: Mapping[str, Any]) -> Attempts:
        warnings = self._files.after_calls()
        if repr(options) in self._unrepeatable:
            warnings += (_UNREPEATABLE,)
        if attempts.columns:
            attempts.columns.warnings += warnings
        return attempts

    def _next(self, batch: Batch) -> Iterator[Attempts]:
        """One or more of the batch's first calls."""
        if batch.setting not in self._warm:
            yield self._warm_up(batch.rows(0, 1))
        elif self._owes_restart and self._can_afford_restart():
            yield self._across_a_restart(batch.rows(0, 1))
        else:
            yield from self._run(batch.rows(0, 1) if self._function.scratch else batch, self._is_past_limit)

    def _run(self, batch: Batch, overdue: Overdue) -> Iterator[Attempts]:
        """A call that loses the process is the last, and leaves none."""
        process = self.start()
        self._is_fresh = False
        self._files.before_calls()
        try:
            for attempts in process.run(batch, self._kind, overdue):
                self._files.after_replies(process)
                yield attempts
        except Lost as lost:
            cause = f"ran past the time limit of {self._limit:g} s" if isinstance(lost, Overran) else str(lost)
            failure = Attempts.failure(cause, process.last_output(), process.seconds_in_call)
            self.close()
            yield failure

    def _wait(self) -> None:
        self._waiting()
        if self._process:
            self._files.look_now_and_then(self._process)

    def _is_past_limit(self, seconds: float) -> bool:
        return seconds > self._limit

    def _deserves_retry(self, attempts: Attempts, is_fresh: bool) -> bool:
        """If it has lost the process, or raised an error that no fresh process has raised."""
        if attempts.columns or attempts.malformed:
            return False
        if self._process is None:
            return True
        error = re.sub(r"[-+.\d]+", "", attempts.message)[:40]  # its numbers differ from call to call
        if is_fresh:
            self._own_errors.add(error)
        return error not in self._own_errors

    def _retry(self, call: Batch, earlier: Attempts) -> Attempts:
        self.close()
        attempt = self._warm_up(call, is_retry=True)
        if self._deserves_retry(attempt, is_fresh=True):  # it has lost this process too
            attempt.message += " in 2 tries"
        if attempt.columns or attempt.message != earlier.message:
            attempt.tries = 2
        return attempt

    def _warm_up(self, call: Batch, is_retry: bool = False) -> Attempts:
        """A first call. Its repeat is the result, as that has no compiling or loading in its time."""
        first = self._first_call(call, is_retry)
        if self._process is None:
            return first
        repeat = self._repeat(call) if first.columns and call.setting not in self._slow else None
        steady = repeat.seconds[0] if repeat else 0  # unrepeated, all of it may be warm-up
        self._warm_up_seconds[call.setting] = max(first.seconds[0] - steady, self._warm_up_seconds.get(call.setting, 0))
        self._is_quick &= self._restart_seconds < _QUICK_START_SECONDS and steady < _QUICK_FIT_SECONDS
        if repeat is None:
            return first
        first.seconds = repeat.seconds
        return repeat if self._check_repeat(call, first, repeat) else first

    def _first_call(self, call: Batch, is_retry: bool) -> Attempts:
        """It may pass the time limit, as it may compile or load what later calls find ready.

        A call that hangs looks the same. So that hangs stay cheap, only a new setting is waited for at length, and
        only until that has twice been in vain. Other first calls get a multiple of the longest warm-up seen.
        """
        is_patient = call.setting not in self._warm_up_seconds and not is_retry and len(self._waited_in_vain) < 2
        allowed = self._limit + 0.5 + 3 * max(self._warm_up_seconds.values(), default=0)
        (first,) = self._run(call, self._while_memory_grows() if is_patient else lambda seconds: seconds > allowed)
        if self._process:
            self._waited_in_vain = [setting for setting in self._waited_in_vain if setting != call.setting]
        elif is_patient and self._is_past_limit(first.seconds[0]):
            self._waited_in_vain.append(call.setting)
        if first.columns:
            self._warm.add(call.setting)
            self._restart_seconds += first.seconds[0]
        return first

    def _repeat(self, call: Batch) -> Attempts | None:
        """None if it fails, unless by passing the time limit."""
        (repeat,) = self._run(call, lambda seconds: seconds > min(self._limit, _REPEAT_SECONDS))
        if repeat.columns or (self._process is None and self._is_past_limit(repeat.seconds[0])):
            return repeat
        if self._process is None:
            self._slow.add(call.setting)
        return None

    def _while_memory_grows(self) -> Overdue:
        """Wait while the memory changes, as it does under a compiler or a loader but seldom in an endless loop."""
        sizes: list[int] = []

        def is_overdue(seconds: float) -> bool:
            if seconds < self._limit + _PATIENCE_STEP_SECONDS * (len(sizes) + 1):
                return False
            sizes.append(self.peak_memory())
            is_still = len(sizes) > 1 and abs(sizes[-1] - sizes[-2]) < _MEMORY_CHANGE
            return is_still or seconds > self._limit + _LONGEST_PATIENCE_SECONDS

        return is_overdue

    def _can_afford_restart(self) -> bool:
        age = time.time() - self.start().began
        return self._is_quick or self._restart_seconds < _RESTART_SHARE * age

    def _across_a_restart(self, call: Batch) -> Attempts:
        """Make a call in the used process and in a fresh one. Only so does it show that a first call left something.

        For a slow function, that is all the warm-up that the fresh process gets.
        """
        self._owes_restart = False
        (used,) = self._run(call, self._is_past_limit)
        if used.columns:
            self.close()
            fresh = self._warm_up(call) if self._is_quick else self._first_call(call, is_retry=False)
            self._check_repeat(call, used, fresh)
        return used

    def _check_repeat(self, call: Batch, one: Attempts, other: Attempts) -> bool:
        """Whether two results are the same but for rounding. If not, calls with these options get a warning."""
        if one.columns and other.columns and not _agree(_numbers(one.columns), _numbers(other.columns)):
            self._unrepeatable.add(repr(call.options))
            return False
        return True

    def _has_grown(self, pid: int) -> bool:
        """Whether the process leaks so much that it should be replaced."""
        if not self._warm or time.monotonic() - self._memory_checked < _MEMORY_CHECK_SECONDS:
            return False
        memory = peak_memory(pid, with_descendants=False)
        self._memory_checked = time.monotonic()
        self._memory_at_first = self._memory_at_first or memory
        return memory > 2 * self._memory_at_first + _LEAK_BYTES


def _numbers(columns: Fit) -> Floats:
    """The estimate, or a metric's numbers. A method's diagnostics may hold timings, and are left out."""
    return columns.estimate if columns.estimate.size else np.array(list(columns.diagnostics.values()))


def _agree(one: Floats, other: Floats) -> bool:
    scale = np.abs(one).max(where=np.isfinite(one), initial=0)
    return one.shape == other.shape and np.allclose(one, other, rtol=0, atol=_ROUNDING * scale, equal_nan=True)
