"""The messages between a supervisor and its ranks.

They go through the launcher's standard input and output, which reach rank 0 on any node without a port or a shared
file. The supervisor sends a list of Assignments or a NodeCheck, and later perhaps STOP. Each rank sends RankStarted,
and rank 0 then sends its Status often. Each Status repeats all that matters, so that one garbled by another rank's
output is no loss. If a rank dies, the shell around it prints DEATH_MARK, which is read as RankDied.
"""

import base64
import pickle
import re
import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hpcws.runner.progress import Progress
from hpcws.runner.ranks.protocol import Failure

if TYPE_CHECKING:
    from hpcws.store.ledger import Counts

STOP = "stop"
DEATH_MARK = "hpcws-rank-died-on:"
_MARK = b"\x1ehpcws:"


@dataclass(frozen=True)
class Assignment:
    """A campaign that is claimed and prepared, for the ranks to compute."""

    folder: str
    identity: str  # of its store
    claim: str  # the path of the run's lease file
    writing: str  # one of WAYS_OF_WRITING


@dataclass(frozen=True)
class NodeCheck:
    """A request that a world on trial open the campaign, if one is given, and perhaps load its methods."""

    assignment: Assignment | None = None
    loads_methods: bool = False


@dataclass(frozen=True)
class RankStarted:
    """The message that a rank's process has begun on this host, before it joins the world."""

    host: str


@dataclass(frozen=True)
class RankDied:
    """The message that a rank on this host has died, and not because its world was ended."""

    host: str


@dataclass(frozen=True)
class Status:
    """The state of a world, as its rank 0 reports it."""

    host: str
    ranks: int = 0  # the size of the world; 0 if none was formed
    computed: int = 0  # the fits that this world has done
    counts: "tuple[Counts, ...]" = ()  # of each assignment that is over
    progress: Progress | None = None  # of the assignment under way
    silent_hosts: tuple[str, ...] = ()
    silent_ranks: str = ""  # in words, for a message
    ended: bool = False  # this is the last status
    failure: Failure | None = None
    stopped_by: str = ""  # rank 0's reason to stop early, if it had one


def encode(message: object) -> bytes:
    """The message as one line."""
    return _MARK + base64.b64encode(zlib.compress(pickle.dumps(message), 1)) + b"\n"


def decode(line: bytes) -> object:
    """The message in a line, to which a launcher may have added a label.

    A line without a message gives its text, and a garbled one gives None.
    """
    _, mark, content = line.partition(_MARK)
    if not mark:
        text = line.decode(errors="replace").rstrip("\r\n")
        if found := re.search(rf"{DEATH_MARK}([\w.-]+)$", text):
            return RankDied(found[1])
        return text
    try:
        return pickle.loads(zlib.decompress(base64.b64decode(content)))
    except (ValueError, zlib.error):
        return None
