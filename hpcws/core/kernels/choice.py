"""Which of the two ways compiles this process's kernels.

`hpcws.core.native` starts and compiles sooner, but rests on numba's private parts and on the binary interfaces of
CPython and NumPy. So it serves only where it has been tested, and plain numba serves everywhere else.
"""

import os
import platform
import re
import sys
from functools import cache

import numpy as np

from hpcws.core.errors import InputError, notify, one_line
from hpcws.core.kernels.identity import numba_version

VARIABLE = "HPCWS_KERNELS"

# Add a version only when the tests of the kernels and of the methods have passed with it.
_TESTED_SYSTEMS = {("linux", "x86_64", "cpython", "")}  # the last is sys.abiflags
_TESTED_PYTHONS = {(3, 11), (3, 12), (3, 13)}
_TESTED_NUMBAS = {(0, minor) for minor in range(62, 69)}
_TESTED_NUMPY_MAJOR = 2

_has_failed = False


def uses_native() -> bool:
    return not reason_for_plain_numba()


def reason_for_plain_numba() -> str:
    """Why the native kernels are not in use, or "" if they are."""
    return "the native kernels failed" if _has_failed else _reason_at_start()


def kernels_in_words() -> str:
    reason = reason_for_plain_numba()
    return f"plain numba, as {reason}" if reason else "native"


def give_up_native(error: Exception) -> None:
    """From now on, this process compiles with plain numba."""
    global _has_failed
    _has_failed = True
    notify(
        f"warning: going on with plain numba, whose results may differ in the last digits. To use it from the start "
        f"and on every rank, set {VARIABLE}=numba. The native kernels failed with {one_line(error)}"
    )


@cache
def _reason_at_start() -> str:
    asked = os.environ.get(VARIABLE, "")
    if asked == "numba":
        return f"{VARIABLE} asks for it"
    if asked:
        raise InputError(f"{VARIABLE}={asked} is not allowed. Set it to numba for plain numba, or unset it.")
    untested = _untested_part()
    return f"the native kernels are not tested with {untested}" if untested else ""


def _untested_part() -> str:
    system = sys.platform, platform.machine(), sys.implementation.name, getattr(sys, "abiflags", None)
    if system not in _TESTED_SYSTEMS:
        return f"this build of Python for {sys.platform} on {platform.machine()}"
    if sys.version_info[:2] not in _TESTED_PYTHONS:
        return f"Python {platform.python_version()}"
    if _major_and_minor(numba_version()) not in _TESTED_NUMBAS:
        return f"numba {numba_version()}"
    if _major_and_minor(np.__version__)[0] != _TESTED_NUMPY_MAJOR:
        return f"NumPy {np.__version__}"
    return ""


def _major_and_minor(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version)[:2])
