"""The fingerprint of a callable. Its pickle would not do: that holds line numbers, cell names and random ids."""

import copyreg
import dis
import functools
import hashlib
import importlib
import pickle
import sys
from collections.abc import Iterator
from enum import Enum
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from hpcws.functions.function import digest

CACHED = type(functools.cache(len))
_LONGEST_STRING, _MOST_STRINGS = 1000, 5000
_LAYOUT = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}
_CALLING_FLAGS = 0x2AC  # *args, **kwargs, and the kinds of generator
_GENERATOR_TYPES = {"Random": "random", "RandomState": "numpy.random", "Generator": "torch"}
_OF_A_LAW = {"_random_state", "__doc__"}
_BOOKKEEPING = {"__doc__", "__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__"}


def is_importable(value: Any) -> bool:
    """Whether another process can find it by its name."""
    module = getattr(value, "__module__", None) or ""
    if module == "__main__" or module.partition(".")[0] in cloudpickle.list_registry_pickle_by_value():
        return False
    names = getattr(value, "__qualname__", "").split(".")
    return functools.reduce(lambda owner, name: getattr(owner, name, None), names, sys.modules.get(module)) is value


def global_generator(library: str) -> Any:
    if library == "torch":
        return importlib.import_module(library).default_generator
    return importlib.import_module(library).random.__self__


def library_of_generator(value: Any) -> str:
    """The library whose global generator the value is; empty if it is none."""
    library = _GENERATOR_TYPES.get(type(value).__name__, "")
    return library if library in sys.modules and value is global_generator(library) else ""


class Contents:
    """What a callable consists of.

    digest: of its code, and of the values of the globals that it uses, those of its helpers included.
    globals: a digest of each of those by its name, to tell what has changed.
    names, strings: those in its code and its values. imports: the modules that it refers to or imports.
    """

    def __init__(self, function: Any) -> None:
        self.globals: dict[str, str] = {}
        self.names: set[str] = set()
        self.strings: set[str] = set()
        self.imports: set[str] = set()
        self._within: dict[int, int] = {}
        self._visited: dict[int, tuple[Any, str]] = {}
        self.digest = self._of(function)

    def _of(self, value: Any) -> str:
        """A digest of the value, or for a small one its text."""
        if type(value) is str and len(value) < _LONGEST_STRING and len(self.strings) < _MOST_STRINGS:
            self.strings.add(value)
        if value is None or type(value) in (bool, int, float, complex, str):
            return repr(value)
        if id(value) in self._visited:
            return self._visited[id(value)][1]
        if id(value) in self._within:
            return f"cycle {len(self._within) - self._within[id(value)]}"
        self._within[id(value)] = len(self._within)
        found = digest(type(value).__name__, self._parts(value))
        del self._within[id(value)]
        self._visited[id(value)] = value, found  # or objects that link to one another would take for ever
        return found

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return [self._of(each) for each in value]
        if type(value) in (dict, MappingProxyType):
            return [(self._of(key), self._of(each)) for key, each in value.items()]
        if isinstance(value, set | frozenset):
            return sorted(map(self._of, value))
        if isinstance(value, bytes | bytearray | pickle.PickleBuffer):
            return hashlib.sha256(value).hexdigest()
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value.dtype.descr, value.shape, self._of(value.tobytes())
        if library := library_of_generator(value):
            return library
        if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):  # its pickle holds its address
            return str(value.dtype), value.shape, value.requires_grad, self._of(_tensor_bytes(value))
        if isinstance(value, ModuleType):
            self._import(value.__name__)
            return value.__name__
        if isinstance(value, CodeType):
            return self._code(value)
        if callable(value) and is_importable(value):
            self._import(value.__module__)
            self.names.update(value.__qualname__.split("."))
            return value.__module__, value.__qualname__
        return self._object(value)

    def _object(self, value: Any) -> Any:
        """The parts of a function, a class or an instance that cannot be imported by its name."""
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            if value.__module__ == "builtins":
                return value.__name__
            members = {name: each for name, each in sorted(vars(value).items()) if name not in _BOOKKEEPING}
            return value.__name__, self._of(value.__bases__), self._of(members)
        if isinstance(value, Enum):
            return value.name, self._of(value.value)
        if isinstance(value, CACHED):
            return self._of(value.__wrapped__)
        if type(value).__module__.startswith("numba."):  # a compiled function, without what it has compiled so far
            dispatcher = getattr(value, "_dispatcher", value)
            if hasattr(dispatcher, "py_func"):
                return self._of(dispatcher.py_func), self._of(dict(sorted(dispatcher.targetoptions.items())))
        if type(value).__name__.endswith("_descriptor"):
            return value.__name__
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value)) or copyreg.dispatch_table.get(type(value))
        reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return reduced
        if type(value).__module__.startswith("scipy.stats") and isinstance(reduced[2:3] and reduced[2], dict):
            # A law holds a generator, and a docstring that differs between processes.
            reduced = (*reduced[:2], {name: each for name, each in reduced[2].items() if name not in _OF_A_LAW})
        return [self._of(list(each) if isinstance(each, Iterator) else each) for each in reduced]

    def _function(self, function: FunctionType) -> Any:
        used = {}
        for name in sorted(_global_names(function.__code__) & function.__globals__.keys() - {"__file__"}):
            try:
                used[name] = self._of(function.__globals__[name])
            except Exception as error:  # what cannot be pickled fails here first
                error.add_note(f", in the global '{name}'")
                raise
            self.globals[name] = digest(used[name])
        closure = [self._of(_held(cell)) for cell in function.__closure__ or ()]
        defaults = self._of((function.__defaults__, function.__kwdefaults__, vars(function)))
        return self._code(function.__code__), used, closure, defaults

    def _code(self, code: CodeType) -> Any:
        """Its instructions, without what line breaks and blank lines change in them."""
        self.names.update(code.co_names)
        instructions = [each for each in dis.get_instructions(code) if each.opname not in _LAYOUT]
        places = {each.offset: index for index, each in enumerate(instructions)}

        def place(offset: int) -> int:
            return next((index for start, index in places.items() if start >= offset), len(places))

        steps = []
        module = ""
        for each in instructions:
            if each.opname == "IMPORT_NAME":
                module = each.argval
                self._import(module)
            elif each.opname == "IMPORT_FROM":
                self._import(f"{module}.{each.argval}")
            if each.opcode in dis.hasjrel:
                argument: Any = place(each.argval)
            elif each.opcode in dis.hasconst:
                argument = self._of(code.co_consts[each.arg or 0])
            else:
                argument = each.argval if each.opcode in dis.hasname else each.arg
            # Python calls a module's function in either way, by whether the import is in the same cell.
            steps.append((each.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument))
        handlers = [(place(each.start), place(each.end), place(each.target)) for each in _handlers(code)]
        arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_varnames
        return steps, handlers, arguments, code.co_flags & _CALLING_FLAGS

    def _import(self, module: str) -> None:
        words = module.split(".")
        self.imports.update(".".join(words[:count]) for count in range(1, len(words) + 1) if module)


def _handlers(code: CodeType) -> list[Any]:
    return dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]


def _tensor_bytes(tensor: Any) -> bytes:
    values = tensor.dequantize() if tensor.is_quantized else tensor.detach().to_dense().resolve_conj()
    return values.cpu().contiguous().reshape(-1).view(sys.modules["torch"].uint8).numpy().tobytes()


def _held(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _global_names(code: CodeType) -> set[str]:
    own = {each.argval for each in dis.get_instructions(code) if each.opname.endswith(("_GLOBAL", "LOAD_NAME"))}
    return own.union(*(_global_names(each) for each in code.co_consts if isinstance(each, CodeType)))
