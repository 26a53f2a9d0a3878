"""The name under which a kernel's machine code is cached.

It is a digest of what the compiler sees: the bytecode of the kernel and of every kernel that it reaches, the
constants that they read, the argument types, the compiler and the processor. No path or time enters, so checkouts and
installations share what is the same in them, and nothing else.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import __version__ as llvmlite_version
from llvmlite import binding

from hpcws.core.kernels.source import KernelSource

TARGET_VARIABLES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
_COMPILERS = ("native/compiler.py", "native/runtime.py", "native/wrapper.py", "kernels/plain.py")
_VERSIONED = ("builtins", "math", "cmath", "numpy")  # what is in them changes only with a version in `_toolchain`

# ("float",), ("int",), ("bool",), ("none",), ("tuple", *members) or ("array", dtype, ndim, layout, writable, aligned)
Kind = tuple[Any, ...]


def kind_of(value: Any) -> Kind:
    """The type of an argument, as far as it decides the machine code."""
    if type(value) is np.ndarray and value.dtype.kind in "biufc" and value.dtype.isnative:
        flags = value.flags
        return "array", value.dtype.char, value.ndim, _layout(value), flags.writeable, flags.aligned
    if type(value) is tuple:
        return "tuple", *map(kind_of, value)
    if value is None:
        return ("none",)
    if type(value) in (float, bool) or (type(value) is int and -(2**63) <= value < 2**63):
        return (type(value).__name__,)
    raise TypeError(f"a kernel takes numbers, None, numeric arrays and plain tuples of them, not {value!r}")


def _layout(array: np.ndarray) -> str:
    """In numba's letters: C's order, Fortran's, or any."""
    if array.flags.c_contiguous:
        return "C"
    return "F" if array.flags.f_contiguous else "A"


def object_name(kernel: KernelSource, kinds: tuple[Kind, ...]) -> str:
    content = repr((_toolchain(), kinds, list(_describe(kernel, {}))))
    return f"{kernel.function.__name__.strip('_')}-{hashlib.blake2b(content.encode(), digest_size=16).hexdigest()}"


@cache
def numba_version() -> str:
    """From the name of its installation's record, as importing numba or importlib.metadata takes long."""
    spec = find_spec("numba")
    assert spec is not None and spec.origin is not None
    records = list(Path(spec.origin).parents[1].glob("numba-*.dist-info"))
    if len(records) == 1:
        return records[0].stem.removeprefix("numba-")
    return str(import_module("numba").__version__)


@cache
def _toolchain() -> str:
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every platform
        features = ""
    target = binding.get_process_triple(), binding.get_host_cpu_name(), features, *map(os.getenv, TARGET_VARIABLES)
    versions = sys.version, getattr(sys, "abiflags", ""), np.__version__, numba_version(), llvmlite_version
    ours = [(Path(__file__).parents[1] / name).read_bytes() for name in _COMPILERS]
    return hashlib.blake2b(repr((target, versions, ours)).encode()).hexdigest()


def _describe(value: Any, seen: dict[FunctionType, int]) -> Iterator[Any]:
    """All of a value that a compiler sees. `seen` numbers the functions met so far, so that each is described once."""
    if isinstance(value, KernelSource):
        yield value.options
        yield from _describe(value.function, seen)
    elif isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in _VERSIONED:
        yield from _describe_function(value, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames, value.co_argcount
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.descr, value.shape, value.strides, hashlib.blake2b(value.tobytes()).digest()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for member in value:
            yield from _describe(member, seen)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, ModuleType) or callable(value):
        yield getattr(value, "__module__", None), value.__name__, getattr(value, "_fields", None)
    else:
        yield repr(value)


def _describe_function(function: FunctionType, seen: dict[FunctionType, int]) -> Iterator[Any]:
    if function in seen:
        yield seen[function]
        return
    seen[function] = len(seen)
    closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _describe((function.__code__, function.__defaults__, closure), seen)
    names = list(dict.fromkeys(_names_in(function.__code__)))
    scopes = [function.__globals__]
    for scope in scopes:  # grows by each module that is named, as in `vecmath.exp`
        for name in filter(scope.__contains__, names):
            value = scope[name]
            yield name
            yield from _describe(value, seen)
            is_ours = isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _VERSIONED
            if is_ours and not any(vars(value) is each for each in scopes):
                scopes.append(vars(value))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
