"""How far a process's first call may pass the time limit, as it may compile or load what later calls find ready."""

from collections.abc import Callable, Hashable

from hpcws.functions.process import Overdue

_STEP_SECONDS = 5.0
_LONGEST_SECONDS = 300.0
_MOST_IN_VAIN = 2  # long waits that no result has followed
_MEMORY_CHANGE = 1 << 20


class WarmUpAllowance:
    """The time that first calls get beyond the limit.

    A call that hangs looks like one that warms up. So that hangs stay cheap, only the first few such calls are waited
    for at length, and later ones get a multiple of the longest warm-up seen.
    """

    def __init__(self, time_limit: float) -> None:
        self._limit = time_limit
        self._warm_up_seconds: dict[Hashable, float] = {}
        self._in_vain: list[Hashable] = []

    def learn(self, setting: Hashable, seconds: float) -> None:
        self._warm_up_seconds[setting] = max(seconds, self._warm_up_seconds.get(setting, 0.0))
        self._in_vain = [other for other in self._in_vain if other != setting]

    def for_first_call(self, setting: Hashable, memory: Callable[[], int], is_retry: bool) -> Overdue:
        is_untried = setting not in self._warm_up_seconds and not is_retry
        if is_untried and len(self._in_vain) < _MOST_IN_VAIN:
            self._in_vain.append(setting)
            return self._while_memory_grows(memory)
        allowed = self._limit + 0.5 + 3 * max(self._warm_up_seconds.values(), default=0.0)
        return lambda seconds: seconds > allowed

    def _while_memory_grows(self, memory: Callable[[], int]) -> Overdue:
        """Wait while the memory changes, as it does under a compiler or a loader but seldom in an endless loop."""
        sizes: list[int] = []

        def is_overdue(seconds: float) -> bool:
            if seconds < self._limit + _STEP_SECONDS * (len(sizes) + 1):
                return False
            sizes.append(memory())
            is_still = len(sizes) > 1 and abs(sizes[-1] - sizes[-2]) < _MEMORY_CHANGE
            return is_still or seconds > self._limit + _LONGEST_SECONDS

        return is_overdue
