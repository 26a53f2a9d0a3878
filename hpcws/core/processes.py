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

_PR_SET_PDEATHSIG = 1


def python_command(module: str) -> list[str]:
    """Runs `module` with the working folder off the import path, where a user's files would shadow libraries."""
    found_in_working_folder = Path(__file__).parents[2] == Path.cwd()
    return [sys.executable, *([] if found_in_working_folder else ["-P"]), "-m", module]


def serve_parent() -> None:
    """End when the parent does, and not before: Slurm and terminals signal every process, and the parent decides."""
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
        for member in (process, *(process.children(recursive=True) if with_descendants else ())):
            status = Path(f"/proc/{member.pid}/status").read_text(errors="replace") if sys.platform == "linux" else ""
            _, found, rest = status.partition("VmHWM:")
            total += 1024 * int(rest.split()[0]) if found else member.memory_info().rss
    return total


def describe_exit(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
