"""Getting missing kernels compiled: on all cores, and each family by one process while the others do the rest."""

import math
import os
import pickle
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from sys import path as import_path

from hpcws.core.cache import cache_root
from hpcws.core.errors import RunError, notify
from hpcws.core.files import replacing
from hpcws.core.kernels.families import Family, on_missing
from hpcws.core.kernels.identity import TARGET_VARIABLES, Kind
from hpcws.core.kernels.source import KernelSource
from hpcws.core.lease import Busy, Lease
from hpcws.core.native.loader import ObjectFile, read
from hpcws.core.processes import describe_exit, start_module
from hpcws.core.share import core_count

_PAUSE = 0.1  # seconds between tries for a family that another process is compiling


class _Compiler(ExitStack):
    """A compiler process, started when it is first needed and ended with the `with` block."""

    cancelled = False
    _process: subprocess.Popen[bytes] | None = None

    def cancel(self) -> None:
        """From any thread."""
        self.cancelled = True
        if self._process:
            self._process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        # No setting of numba's may change the code unless it is part of the code's name.
        settings = {
            key: value for key, value in os.environ.items() if not key.startswith("NUMBA_") or key in TARGET_VARIABLES
        }
        self._output = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        streams = {"stdin": subprocess.PIPE, "stdout": self._output, "stderr": self._output}
        process, self._answers = start_module("hpcws.core.native.compiler", env=settings, bufsize=0, **streams)
        self.enter_context(self._answers)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def compile(self, kernel: KernelSource, kinds: tuple[Kind, ...], name: str) -> ObjectFile:
        process = self._process = self._process or self._start()
        assert process.stdin
        if self.cancelled:
            process.kill()
        module, function = kernel.function.__module__, kernel.function.__qualname__
        try:
            process.stdin.write(pickle.dumps((import_path, module, function, kinds, name)))
            answer = pickle.load(self._answers)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            ending = describe_exit(process.wait())
            self._output.seek(0)
            answer = f"the compiler ended with {ending}. {self._output.read().decode(errors='replace')[-500:]}"
        if isinstance(answer, str):
            raise RunError(f"cannot compile {module}.{function}: {answer}")
        try:
            with replacing(cache_root() / name) as partial:
                partial.write_bytes(answer.packed(name))
        except OSError as error:
            raise _cannot_keep(error) from error
        return answer


def _cannot_keep(error: OSError) -> RunError:
    return RunError(
        f"cannot keep compiled kernels in {cache_root()}: {error.strerror}. "
        "Make room there, or name another folder in NUMBA_CACHE_DIR."
    )


class _Turn(ExitStack):
    """The right to compile one family, taken when the first of its kernels is found missing."""

    def __init__(self, label: str, compiler: _Compiler, patience: float) -> None:
        super().__init__()
        self._label, self._compiler, self._patience = label, compiler, patience
        self._taken = self._announced = False

    def obtain(self, kernel: KernelSource, kinds: tuple[Kind, ...], name: str) -> ObjectFile:
        if not self._taken:
            folder = cache_root() / "compiling" / self._label
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self.enter_context(Lease(folder, self._patience))
            except OSError as error:
                raise _cannot_keep(error) from error
            self._taken = True
        if found := read(name):
            return found
        if not self._announced:
            notify(f"compiling the {self._label} kernels for this processor (done once)")
            self._announced = True
        return self._compiler.compile(kernel, kinds, name)


def obtain(kernel: KernelSource, kinds: tuple[Kind, ...], name: str) -> ObjectFile:
    """A kernel that no family's exercise has called."""
    with _Compiler() as compiler, _Turn(kernel.function.__module__.rpartition(".")[2], compiler, math.inf) as turn:
        return turn.obtain(kernel, kinds, name)


def compile_families(families: Iterable[Family]) -> None:
    waiting = deque(families)
    compilers = [_Compiler() for _ in range(min(core_count(), len(waiting)))]
    with ThreadPoolExecutor(len(compilers)) as pool:
        try:
            for finished in as_completed([pool.submit(_compile_waiting, waiting, compiler) for compiler in compilers]):
                finished.result()
        finally:  # after an error or an interrupt, nothing more is waited for
            for compiler in compilers:
                compiler.cancel()


def _compile_waiting(waiting: deque[Family], compiler: _Compiler) -> None:
    with compiler:
        while not compiler.cancelled:
            try:
                family = waiting.popleft()
            except IndexError:
                return
            try:
                with _Turn(family.label, compiler, patience=0) as turn, on_missing(turn.obtain):
                    family.exercise()
            except Busy:
                waiting.append(family)
                time.sleep(_PAUSE)
