"""Where compiled kernels are kept, and who compiles them."""

import atexit
import hashlib
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from hpcws.core.errors import RunError, notify
from hpcws.core.lease import Lease
from hpcws.core.processes import describe_exit, python_command

_PACKAGE = Path(__file__).parent.parent
_SHARED_KERNELS = ("core/jit.py", "core/vecmath.py", "wavelets/transform.py", "wavelets/scale.py")


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    yield Path(tempfile.gettempdir()) / f"hpcws-{os.getuid()}"


@cache
def cache_root() -> Path:
    """The first writable candidate that is ours. Never the installation, which may be read-only."""
    for folder in (candidate / "hpcws" for candidate in _candidates()):
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    throwaway = tempfile.mkdtemp(prefix="hpcws-")
    atexit.register(shutil.rmtree, throwaway, ignore_errors=True)
    Path(throwaway, "hpcws").mkdir()
    return Path(throwaway, "hpcws")


@cache
def kernel_folder(source: Path) -> Path:
    """The cache folder for the kernels of one source file.

    numba notices a change in a kernel's own file but not in what it inlines, so the name covers those files too.
    """
    import numba

    in_subpackage = source.parent.parent != _PACKAGE
    own = sorted(source.parent.glob("*.py")) if in_subpackage else [source]
    files = [*own, *(_PACKAGE / name for name in _SHARED_KERNELS)]
    stamps = [(str(file), file.stat().st_mtime, file.stat().st_size) for file in files]
    return cache_root() / _digest(stamps, numba.__version__, sys.version)


def compiled_marker(source: Path) -> Path:
    """A file that exists once the kernels of `source` are cached for this kind of processor."""
    from llvmlite import binding
    from numba import config

    processor = _digest(binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), config.CPU_NAME)
    return kernel_folder(source) / f"compiled-{processor}"


def compile_once(source: Path, label: str, exercise: Callable[..., object], *words: str) -> None:
    """Unless they are cached, compile the kernels that exercise(*words) calls; other processes wait for the result."""
    marker = compiled_marker(source)
    if marker.exists():
        return
    marker.parent.mkdir(exist_ok=True)
    with Lease(marker.parent, patience=math.inf):
        if not marker.exists():
            notify(f"compiling the {label} kernels for this processor (done once)")
            command = [*python_command("hpcws.core.compiler"), exercise.__module__, exercise.__name__, *words]
            settings = os.environ | {"NUMBA_CACHE_DIR": str(cache_root().parent)}
            result = subprocess.run(command, env=settings, stdin=subprocess.DEVNULL, capture_output=True, text=True)
            if result.returncode:
                raise RunError(
                    f"compiling ended with {describe_exit(result.returncode)}: {result.stderr[-500:]}\n"
                    f"Check the room in {cache_root()}, or name another folder in NUMBA_CACHE_DIR."
                )
            marker.touch()


def _digest(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()
