"""LLVM code that makes a compiled kernel a Python function of the METH_FASTCALL kind."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.np.numpy_support import as_dtype

from hpcws.core.kernels.identity import Kind

_BYTE, _INT, _WORD, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POINTER = _BYTE.as_pointer()
_NULL = _POINTER(None)
_LONG = 1 << 15  # elements in all of a call's arrays

# Offsets in CPython's and NumPy's structures, and NumPy's flags. All are part of their binary interfaces.
_HEAD = object.__basicsize__
_TYPE = _HEAD - 8
_DATA, _NDIM, _SHAPE, _STRIDES, _DTYPE, _FLAGS = (_HEAD + offset for offset in (0, 8, 16, 24, 40, 48))
_DTYPE_CHAR, _DTYPE_ORDER = _HEAD + 9, _HEAD + 10
_C_ORDER, _F_ORDER, _ALIGNED, _WRITABLE = 0x1, 0x2, 0x100, 0x400
_SWAPPED = ord(">" if sys.byteorder == "little" else "<")


def numba_type(kind: Kind) -> Any:
    if kind[0] == "array":
        _, char, ndim, layout, writable, aligned = kind
        return types.Array(from_dtype(np.dtype(char)), ndim, layout, readonly=not writable, aligned=aligned)
    if kind[0] == "tuple":
        return types.BaseTuple.from_types([numba_type(member) for member in kind[1:]])
    return {"float": types.float64, "int": types.int64, "bool": types.boolean, "none": types.none}[kind[0]]


def wrapper_module(name: str, compiled: Any, kinds: tuple[Kind, ...]) -> ir.Module:
    """Defines name(otherwise, arguments, count), which calls `otherwise` unless the arguments are of these kinds."""
    return _Wrapper(name, compiled, kinds).module


class _Wrapper:
    """Writes the wrapper: it checks and unpacks the arguments, calls the kernel, and packs the result."""

    def __init__(self, name: str, compiled: Any, kinds: tuple[Kind, ...]) -> None:
        self._context, signature = compiled.target_context, compiled.signature
        self.module = self._context.create_module(name)
        function = ir.Function(self.module, ir.FunctionType(_POINTER, [_POINTER, _POINTER, _WORD]), name)
        self._code = code = ir.IRBuilder(function.append_basic_block())
        self._mismatch = function.append_basic_block()
        with code.goto_block(self._mismatch):
            code.ret(self._call("PyObject_Vectorcall", _POINTER, *function.args, _NULL))

        _, given, count = function.args
        self._elements = _WORD(0)
        self._require(count, _WORD(len(kinds)))
        arguments = [self._unbox(kind, self._field(given, 8 * i, _POINTER)) for i, kind in enumerate(kinds)]
        callee = self._context.declare_function(self.module, compiled.fndesc)
        with self._other_threads_running():
            status, result = self._context.call_conv.call_function(
                code, callee, signature.return_type, signature.args, arguments
            )
        with code.if_then(status.is_error, likely=False):
            self._raise(status)
        boxed = self._box(signature.return_type, result)
        self._context.nrt.decref(code, signature.return_type, result)
        code.ret(boxed)

    @contextmanager
    def _other_threads_running(self) -> Iterator[None]:
        """Only on long arrays: taking the interpreter back from a busy thread costs more than a short kernel does."""
        code = self._code
        state = cgutils.alloca_once_value(code, _NULL)
        is_long = code.icmp_unsigned(">=", self._elements, _WORD(_LONG))
        with code.if_then(is_long):
            code.store(self._call("PyEval_SaveThread", _POINTER), state)
        yield
        with code.if_then(is_long):
            self._call("PyEval_RestoreThread", ir.VoidType(), code.load(state))

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self._code.call(cgutils.get_or_insert_function(self.module, kind, name), arguments)

    def _symbol(self, name: str) -> Any:
        return self.module.globals.get(name) or ir.GlobalVariable(self.module, _BYTE, name)

    def _field(self, address: Any, offset: int, kind: Any) -> Any:
        return self._code.load(self._code.bitcast(self._code.gep(address, [_WORD(offset)]), kind.as_pointer()))

    def _require(self, found: Any, wanted: Any, relation: str = "==") -> None:
        onward = self._code.append_basic_block()
        self._code.cbranch(self._code.icmp_unsigned(relation, found, wanted), onward, self._mismatch)
        self._code.position_at_end(onward)

    def _unbox(self, kind: Kind, value: Any) -> Any:
        its_type = self._field(value, _TYPE, _POINTER)
        if kind[0] == "float":
            self._require(self._call("PyType_IsSubtype", _INT, its_type, self._symbol("PyFloat_Type")), _INT(1))
            return self._field(value, _HEAD, _DOUBLE)
        if kind[0] == "int":
            self._require(its_type, self._symbol("PyLong_Type"))
            overflow = cgutils.alloca_once(self._code, _INT)
            number = self._call("PyLong_AsLongLongAndOverflow", _WORD, value, overflow)
            self._require(self._code.load(overflow), _INT(0))
            return number
        if kind[0] == "bool":
            self._require(its_type, self._symbol("PyBool_Type"))
            return self._code.icmp_unsigned("==", value, self._symbol("_Py_TrueStruct"))
        if kind[0] == "none":
            self._require(value, self._symbol("_Py_NoneStruct"))
            return self._context.get_dummy_value()
        if kind[0] == "tuple":
            self._require(its_type, self._symbol("PyTuple_Type"))
            self._require(self._call("PyTuple_Size", _WORD, value), _WORD(len(kind) - 1))
            members = [
                self._unbox(member, self._call("PyTuple_GetItem", _POINTER, value, _WORD(i)))
                for i, member in enumerate(kind[1:])
            ]
            return self._context.make_tuple(self._code, numba_type(kind), members)
        self._require(its_type, self._symbol("hpcws_PyArray_Type"))
        return self._unbox_array(kind, value)

    def _unbox_array(self, kind: Kind, value: Any) -> Any:
        _, char, ndim, layout, writable, aligned = kind
        dtype = self._field(value, _DTYPE, _POINTER)
        self._require(self._field(dtype, _DTYPE_CHAR, _BYTE), _BYTE(ord(char)))
        self._require(self._field(dtype, _DTYPE_ORDER, _BYTE), _BYTE(_SWAPPED), "!=")
        self._require(self._field(value, _NDIM, _INT), _INT(ndim))
        mask = _WRITABLE | _ALIGNED | _C_ORDER | (0 if layout == "C" else _F_ORDER)
        wanted = {"C": _C_ORDER, "F": _F_ORDER, "A": 0}[layout]
        if writable:
            wanted |= _WRITABLE
        if aligned:
            wanted |= _ALIGNED
        self._require(self._code.and_(self._field(value, _FLAGS, _INT), _INT(mask)), _INT(wanted))

        array = self._context.make_array(numba_type(kind))(self._context, self._code)
        shape, strides = (
            [self._field(self._field(value, offset, _POINTER), 8 * axis, _WORD) for axis in range(ndim)]
            for offset in (_SHAPE, _STRIDES)
        )
        data = self._field(value, _DATA, array.data.type)
        itemsize = _WORD(np.dtype(char).itemsize)
        self._context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
        self._elements = self._code.add(self._elements, array.nitems)
        return array._getvalue()

    def _box(self, kind: Any, value: Any) -> Any:
        """A new reference, or null with Python's error set."""
        code, context = self._code, self._context
        if isinstance(kind, types.Boolean):
            return self._call("PyBool_FromLong", _POINTER, code.zext(value, _WORD))
        if isinstance(kind, types.Integer):
            whole = context.cast(code, value, kind, types.int64 if kind.signed else types.uint64)
            return self._call("PyLong_FromLongLong" if kind.signed else "PyLong_FromUnsignedLongLong", _POINTER, whole)
        if isinstance(kind, types.Float):
            return self._call("PyFloat_FromDouble", _POINTER, context.cast(code, value, kind, types.float64))
        if isinstance(kind, types.NoneType):
            self._call("Py_IncRef", ir.VoidType(), self._symbol("_Py_NoneStruct"))
            return self._symbol("_Py_NoneStruct")
        if isinstance(kind, types.Array):
            return self._box_array(kind, context.make_array(kind)(context, code, value))
        if isinstance(kind, types.Tuple | types.UniTuple):
            boxed = self._call("PyTuple_New", _POINTER, _WORD(len(kind)))
            self._return_if_null(boxed)
            for i, member_kind in enumerate(kind):
                member = self._box(member_kind, code.extract_value(value, i))
                self._return_if_null(member)
                self._call("PyTuple_SetItem", _INT, boxed, _WORD(i), member)
            return boxed
        raise TypeError(f"a kernel gives Python real numbers, None, arrays and plain tuples of them, not {kind}")

    def _box_array(self, kind: Any, array: Any) -> Any:
        shape, strides, data = (
            self._code.bitcast(pointer, _POINTER)
            for pointer in (array._get_ptr_by_name("shape"), array._get_ptr_by_name("strides"), array.data)
        )
        description = _INT(kind.ndim), shape, _INT(as_dtype(kind.dtype).num), strides, data, _INT(0), _INT(0), _NULL
        view = self._call("hpcws_PyArray_New", _POINTER, self._symbol("hpcws_PyArray_Type"), *description)
        self._return_if_null(view)
        copy = self._call("hpcws_PyArray_NewCopy", _POINTER, view, _INT(-1))  # in the order that it has
        self._call("Py_DecRef", ir.VoidType(), view)
        return copy

    def _return_if_null(self, value: Any) -> None:
        with self._code.if_then(cgutils.is_null(self._code, value), likely=False):
            self._code.ret(_NULL)

    def _raise(self, status: Any) -> None:
        code = self._code
        with code.if_then(status.is_user_exc):
            exception = code.load(status.excinfoptr)
            start = code.extract_value(exception, 0)
            size = code.sext(code.extract_value(exception, 1), _WORD)
            pickled = self._call("PyBytes_FromStringAndSize", _POINTER, start, size)
            self._return_if_null(pickled)
            self._call("PyObject_CallOneArg", _POINTER, self._symbol("hpcws_raise"), pickled)
            self._call("Py_DecRef", ir.VoidType(), pickled)
        code.ret(_NULL)
