"""The callers of a plan's functions, each started when it is first needed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hpcws.core.errors import located
from hpcws.core.share import Share
from hpcws.functions.notes import Notes, with_files_of
from hpcws.methods.attempts import Attempts
from hpcws.study.parts import Part

if TYPE_CHECKING:
    from hpcws.functions.caller import Caller


class Callers:
    """The callers of users' functions, one for each process that they need.

    The first four arguments are passed on to each Caller. `parts` are all that may be called. Several of them may share
    one caller, which then watches the data files of all.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        waiting: Callable[[], None] = lambda: None,
        share: Share | None = None,
        notes: Notes | None = None,
        parts: Sequence[Part] = (),
    ) -> None:
        self._caller_arguments = (time_limit, waiting, share, notes)
        self._parts = parts
        self._callers: dict[tuple[object, ...], Caller] = {}

    def close(self) -> None:
        while self._callers:
            _, caller = self._callers.popitem()
            caller.close()

    def start(self, part: Part) -> "Caller":
        """The part's caller, which is started if this is its first use."""
        assert part.function
        key = _process_key(part)
        if key not in self._callers:
            from hpcws.functions.caller import Caller  # many files, which a job without functions need not open

            sharing = [each.function for each in self._parts if each.function and _process_key(each) == key]
            function = with_files_of(part.function, *sharing)
            self._callers[key] = Caller(function, part.kind, *self._caller_arguments)
            with located(str(part)):
                self._callers[key].start()
        return self._callers[key]

    def call(
        self, part: Part, arguments: Sequence[Any], keys: Sequence[bytes], given: Mapping[str, Any] | None = None
    ) -> Iterator[Attempts]:
        """Call the part's function once for each key of a random stream.

        `arguments` and `given` hold its positional and its named inputs as columns, with a row for each call.
        """
        if not keys:
            return iter(())
        return self.start(part).call(arguments, part.options, keys, given or {}, part.identity)

    def memory(self) -> dict[tuple[object, ...], int]:
        """The most bytes that each function's process, with the programs that it is running, has held."""
        return {key: caller.peak_memory() for key, caller in self._callers.items()}


def _process_key(part: Part) -> tuple[object, ...]:
    """What parts have in common that can share a process, as the points of a sweep do."""
    assert part.function
    return part.kind, part.function.reference, part.function.fingerprint, part.function.scratch
