"""Starting this package in another process, and not outliving the process that started us."""

import ctypes
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from subprocess import Popen
from typing import IO, Any

from hpcws.core.errors import InputError

_PR_SET_PDEATHSIG = 1


def python_command(module: str) -> list[str]:
    """Runs `module` with the working folder off the import path, where a user's files would shadow libraries."""
    if Path(__file__).parents[2] == Path.cwd():  # hpcws itself is found there
        return [sys.executable, "-m", module]
    return [sys.executable, "-P", "-m", module]


def start_module(module: str, *arguments: str, **options: Any) -> tuple[Popen[bytes], IO[bytes]]:
    """Start `module` in a new process, and give that with the pipe that its `answers_to_parent` writes to.

    Standard output cannot carry answers: a site's start-up file, or any library, may print there.
    """
    our_end, their_end = os.pipe()
    with open(their_end, "wb"):
        process = Popen([*python_command(module), *arguments, str(their_end)], pass_fds=[their_end], **options)
    return process, open(our_end, "rb")


def answers_to_parent() -> IO[bytes]:
    """In a process that `start_module` started. It takes its last argument out of `sys.argv`."""
    descriptor = int(sys.argv.pop())
    os.set_inheritable(descriptor, False)
    return open(descriptor, "wb")


def require_unix(work: str) -> None:
    """Refuse work that needs Unix's signals, process groups and pipes."""
    if sys.platform == "win32" or not hasattr(signal, "SIGUSR1"):
        raise InputError(
            f"{work} needs Unix's signals and processes, which this system lacks. Use Linux or macOS, or on Windows, "
            "WSL. Denoising, and reading and reporting a campaign, work here."
        )


def serve_parent() -> None:
    """End with the parent, and not before: Slurm and terminals signal every process, and the parent decides."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, lambda *_: None)
    # multiprocessing ends its workers by SIGTERM, and would wait for ever on one that had inherited the handler.
    os.register_at_fork(
        before=lambda: signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM]),
        after_in_parent=lambda: signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM]),
        after_in_child=_die_of_sigterm,
    )
    parent = os.getppid()
    if sys.platform == "linux":  # the kernel does it even while compiled code holds the interpreter
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    else:
        end_with(parent)


def _die_of_sigterm() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])


def end_with(pid: int) -> None:
    """Kill this process soon after process `pid` has ended."""
    from hpcws.core.lease import is_running  # loads psutil, which the process of a user's function does without

    def watch() -> None:
        while is_running(pid):
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGKILL)

    if pid > 1:  # in a container, the parent may be out of sight
        threading.Thread(target=watch, daemon=True).start()


def kill_group(leader: Popen[bytes]) -> None:
    """End a process that was started in a session of its own, and what it started."""
    if leader.returncode is None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader.pid, signal.SIGKILL)
        leader.wait()


def peak_memory(pid: int, with_descendants: bool = True) -> int:
    """The most bytes that a process and its descendants have held; off Linux, the bytes that they hold now."""
    import psutil

    total = 0
    with suppress(psutil.Error, OSError):
        process = psutil.Process(pid)
        descendants = process.children(recursive=True) if with_descendants else []
        for member in (process, *descendants):
            total += _high_water_mark(member.pid) or member.memory_info().rss
    return total


def _high_water_mark(pid: int) -> int:
    """In bytes; 0 where the system does not tell."""
    if sys.platform != "linux":
        return 0
    _, found, rest = Path(f"/proc/{pid}/status").read_text(errors="replace").partition("VmHWM:")
    return 1024 * int(rest.split()[0]) if found else 0


def describe_exit(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
