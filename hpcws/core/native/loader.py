"""Object files in the cache, and the Python functions that they become."""

import ctypes
import hashlib
import os
import pickle
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding

from hpcws.core.cache import cache_root, is_ours

_DIGEST_SIZE = 32
_FASTCALL = 0x80
_NUMPY_API = {"PyArray_NewCopy": 85, "PyArray_New": 93}  # places in NumPy's table of C functions, fixed by its ABI
_kept: list[object] = []  # what the functions point into


class ObjectFile(NamedTuple):
    """A kernel's machine code. It `needs_numba` if it calls numba's C library, which only importing numba loads."""

    code: bytes
    needs_numba: bool

    def packed(self, name: str) -> bytes:
        body = bytes([self.needs_numba]) + self.code
        return _checksum(name, body) + body


class _MethodDefinition(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


def read(name: str) -> ObjectFile | None:
    """None if the file is missing, damaged, or one that somebody else could have written."""
    try:
        with (cache_root() / name).open("rb") as file:
            status = os.fstat(file.fileno())
            content = file.read()
    except OSError:
        return None
    checksum = content[:_DIGEST_SIZE]
    body = content[_DIGEST_SIZE:]
    if not is_ours(status) or checksum != _checksum(name, body):
        return None
    return ObjectFile(body[1:], bool(body[0]))


def _checksum(name: str, body: bytes) -> bytes:
    return hashlib.blake2b(name.encode() + body, digest_size=_DIGEST_SIZE).digest()


def load(name: str, found: ObjectFile, otherwise: Callable[..., Any]) -> Callable[..., Any]:
    """The function in an object file. It passes arguments of other kinds than its own to `otherwise`."""
    if found.needs_numba:
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    # An engine of its own, or the private symbols of other files would be taken for those that this one imports.
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target().create_target_machine(jit=True))
    engine.add_object_file(binding.ObjectFileRef.from_data(found.code))
    engine.finalize_object()
    definition = _MethodDefinition(name.encode(), engine.get_function_address(name), _FASTCALL)
    _kept.append((engine, definition))
    new = _python_api("PyCFunction_NewEx", ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    return new(ctypes.addressof(definition), otherwise, None)


def _python_api(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


def _raise(pickled: bytes) -> None:
    """Called by a kernel that raises."""
    kind, arguments, _ = pickle.loads(pickled)
    raise kind(*arguments or ())


@cache
def _target() -> Any:
    """This machine, with LLVM told where the wrappers' symbols are."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    pointer_in = _python_api("PyCapsule_GetPointer", ctypes.POINTER(ctypes.c_void_p), ctypes.py_object, ctypes.c_char_p)
    table = pointer_in(np._core.multiarray._ARRAY_API, None)  # type: ignore[attr-defined]
    symbols = {name: table[place] for name, place in _NUMPY_API.items()}
    for name, address in (symbols | {"PyArray_Type": id(np.ndarray), "raise": id(_raise)}).items():
        binding.add_symbol(f"hpcws_{name}", address)
    return binding.Target.from_triple(binding.get_process_triple())
