"""What a supervisor and its ranks say to each other.

It goes through the launcher's standard input and output, which reach rank 0 on any node without a port or a shared
file. The supervisor sends a list of Assignments or a NodeCheck, and later perhaps STOP. Each rank sends its Arrival,
and rank 0 then sends its Status often. That repeats all that matters, so that one garbled by another rank's output is
no loss. The shell around a rank sends its Death.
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
    """A campaign that is claimed and prepared: its store's identity, its claim's file, and the way of writing."""

    folder: str
    identity: str
    claim: str
    writing: str


@dataclass(frozen=True)
class NodeCheck:
    """Asks a world on trial to open the campaign, if one is given, and perhaps to load its methods."""

    assignment: Assignment | None = None
    loads_methods: bool = False


@dataclass(frozen=True)
class Arrival:
    host: str


@dataclass(frozen=True)
class Death:
    """A rank on this host has died, and not because its world was ended."""

    host: str


@dataclass(frozen=True)
class Status:
    """
    ranks: the size of the world; 0 if none was formed. computed: the fits that this world has done.
    counts: of each assignment that is over. progress: of the next.
    silent: the hosts of silent ranks, and `silence` names those ranks.
    ended: it is the last status; with `failure`, or with `stopped_by` if fits are missing.
    """

    host: str
    ranks: int = 0
    computed: int = 0
    counts: "tuple[Counts, ...]" = ()
    progress: Progress | None = None
    silent: tuple[str, ...] = ()
    silence: str = ""
    ended: bool = False
    failure: Failure | None = None
    stopped_by: str = ""


def encode(message: object) -> bytes:
    return _MARK + base64.b64encode(zlib.compress(pickle.dumps(message), 1)) + b"\n"


def decode(line: bytes) -> object:
    """The message in a line, to which a launcher may have added a label; the line's text if it has none."""
    _, mark, content = line.partition(_MARK)
    if not mark:
        text = line.decode(errors="replace").rstrip("\r\n")
        if found := re.search(rf"{DEATH_MARK}([\w.-]+)$", text):
            return Death(found[1])
        return text
    try:
        return pickle.loads(zlib.decompress(base64.b64decode(content)))
    except (ValueError, zlib.error):
        return None
