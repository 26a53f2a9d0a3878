"""A lock on a folder that needs no flock and that a dead owner cannot keep.

Each contender writes a claim file of its own and then looks for others; two that see each other both step back.
A claim from this machine is dead once its process is. One from elsewhere is dead once its heartbeat has stood still
for SILENCE seconds of the observer's own clock, so the nodes' clocks need not agree. A batch job that was started again
takes over from its earlier self. A claim that is cleared is gone for good: its holder sees that, and stops writing.
"""

import errno
import hashlib
import itertools
import json
import os
import random
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from hpcws.core.errors import InputError, notify

HEARTBEAT = 2.0
SILENCE = 30.0
_TRUST = 5.0  # seconds for which a writer relies on having seen its claim
_CLAIMS = ".lease-*"


class Busy(Exception):
    """A live process holds the lease; the message says which."""


class LeaseLost(InputError):
    """Another process has taken the folder."""


class Claim:
    """A holder's claim file, as any process that writes for it sees it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._trusted_until = 0.0

    def confirm(self, afresh: bool = False) -> None:
        """Raises LeaseLost. Cheap enough to call before every write."""
        now = time.monotonic()
        if afresh or now >= self._trusted_until:
            try:
                os.close(os.open(self.path, os.O_RDONLY))  # unlike stat, this makes an NFS client ask the server
            except OSError as error:
                if error.errno in (errno.ENOENT, errno.ESTALE):
                    raise LeaseLost(
                        f"this run has lost its claim on {self.path.parent}, and has stopped writing. Another run took "
                        "the folder while this one was suspended or cut off, or it was removed. `hpcws status` shows "
                        "how far the campaign is."
                    ) from None
            self._trusted_until = now + _TRUST


def is_running(pid: int, started: float | None = None) -> bool:
    """Whether the process lives. `started` guards against a reused process id."""
    try:
        process = psutil.Process(pid)
        same = started is None or abs(process.create_time() - started) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True


def _process_space() -> str:
    """Names the set of processes whose ids mean the same to us; containers may share a host name."""
    try:
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return socket.gethostname()


def _read(claim: Path) -> dict[str, Any]:
    try:
        return json.loads(claim.read_text())
    except (ValueError, PermissionError):
        return {}


def _owner_of(claim: Path) -> str | None:
    """Who holds this claim, or None if it is dead. The name holds what this machine needs to tell."""
    _, space, pid, started, _ = [*claim.name.split("-"), "", "", ""][:5]
    if space == process_space_digest() and pid.isdigit() and started.isdigit():
        return f"process {pid} on this machine" if is_running(int(pid), int(started)) else None
    try:
        first = _read(claim)
        deadline = time.monotonic() + SILENCE
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT / 8)
            if (latest := _read(claim)) != first:
                return f"process {pid} on {latest.get('host', 'another machine')}"
    except FileNotFoundError:
        pass
    return None


def _batch_job() -> tuple[str, int]:
    """Names the Slurm job that this process is in, and counts its restarts."""
    job = os.environ.get("SLURM_JOB_ID")
    restarts = os.environ.get("SLURM_RESTART_COUNT", "")
    if not job:
        return "none", 0
    name = _digest(f"{os.environ.get('SLURM_CLUSTER_NAME')} {job}")
    return name, int(restarts) if restarts.isdecimal() else 0


def _is_earlier_self(claim: Path) -> bool:
    job, restarts = [*claim.name.split("-")[5:], "", ""][:2]
    our_job, our_restarts = _batch_job()
    return job == our_job and restarts.isdecimal() and int(restarts) < our_restarts


def _digest(text: str) -> str:
    return hashlib.blake2b(text.encode(), digest_size=6).hexdigest()


def process_space_digest() -> str:
    return _digest(_process_space())


class Lease:
    """The lock on a folder, held within a `with` block. Raises Busy if a live owner keeps it for `patience` seconds."""

    def __init__(self, folder: Path, patience: float) -> None:
        self._folder = folder
        self._patience = patience
        started = round(psutil.Process().create_time())
        parts = (process_space_digest(), os.getpid(), started, secrets.token_hex(3), *_batch_job())
        self._claim = folder.absolute() / "-".join([".lease", *map(str, parts)])
        self.claim = Claim(self._claim)
        self._released = threading.Event()

    def __enter__(self) -> Self:
        deadline = time.monotonic() + self._patience
        while owner := self._try_to_claim():
            if time.monotonic() >= deadline:
                raise Busy(owner)
            time.sleep(random.SystemRandom().uniform(0.05, 0.4))
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        with suppress(OSError):
            self._claim.unlink()

    def _try_to_claim(self) -> str | None:
        for claim in self._folder.glob(_CLAIMS):
            if _is_earlier_self(claim):
                claim.unlink(missing_ok=True)
                notify(f"taking {self._folder} over from an earlier start of this job")
                time.sleep(_TRUST + 1)  # it may live on, on a node that is cut off
            elif owner := _owner_of(claim):
                return owner
            claim.unlink(missing_ok=True)
        self._claim.touch(exist_ok=False)
        if any(claim.name != self._claim.name for claim in self._folder.glob(_CLAIMS)):
            self._claim.unlink(missing_ok=True)
            return "a process that is starting"
        threading.Thread(target=self._beat, daemon=True).start()
        return None

    def _beat(self) -> None:
        for beat in itertools.count():
            with suppress(OSError), self._claim.open("r+") as claim:
                json.dump({"host": socket.gethostname(), "beat": beat}, claim)
            if self._released.wait(HEARTBEAT):
                return
