"""The compiler process. It reads pickled requests from standard input and answers each in turn.

Left to itself, numba optimises and assembles every function, and again within each of its callers. Here it only
translates them to LLVM's language, and each entry point is optimised once, as a whole.
"""

import ctypes
import gc
import os
import pickle
import sys
import traceback
from functools import cache
from importlib import import_module
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen
from numba.core.runtime import rtsys
from numba.extending import typeof_impl

from hpcws.core.kernels.identity import Kind, object_name
from hpcws.core.kernels.source import KernelSource
from hpcws.core.native.loader import ObjectFile
from hpcws.core.native.runtime import RUNTIME
from hpcws.core.native.wrapper import numba_type, wrapper_module
from hpcws.core.processes import answers_to_parent, serve_parent


class _Translation(codegen.JITCodeLibrary):
    """A library of numba's that is neither optimised nor run, and that leaves numba's runtime out."""

    def add_linking_library(self, library: Any) -> None:
        if library.name != "nrt":
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _dispatcher(kernel: KernelSource) -> Any:
    options = {"forceinline": False, **kernel.options, "fastmath": set(kernel.options["fastmath"])}
    plain = {"error_model": "numpy", "boundscheck": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**plain, **options)(kernel.function)
    # Or numba would translate the kernel again for each constant that it is called with.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(tuple(map(numba.types.unliteral, kinds)), named)
    return dispatcher


def compile_kernel(kernel: KernelSource, kinds: tuple[Kind, ...], name: str) -> ObjectFile:
    dispatcher = _dispatcher(kernel)
    argument_types = tuple(map(numba_type, kinds))
    dispatcher.compile(argument_types)
    compiled = dispatcher.overloads[argument_types]
    machine = compiled.library.codegen._tm
    module = binding.parse_assembly(str(wrapper_module(name, compiled, kinds)))
    module.link_in(compiled.library._get_module_for_linking(), preserve=True)

    # Pairs of reference counts are pruned while they are still calls; left in a loop, they keep it from vectorising.
    _optimise(module, name, machine, level=1)
    if any(variable.name.startswith("numba.dynamic.globals") for variable in module.global_variables):
        raise TypeError("it reads a global that cannot be part of its code, such as a large or strided array")
    needs_numba = not all(map(_is_at_hand, (*module.functions, *module.global_variables)))
    runtime = rtsys.library._get_module_for_linking() if needs_numba else binding.parse_assembly(RUNTIME)
    runtime.data_layout = module.data_layout
    module.link_in(runtime, preserve=True)
    _optimise(module, name, machine, level=3)
    return ObjectFile(machine.emit_object(module), needs_numba)


def _is_at_hand(symbol: Any) -> bool:
    """Whether a process without numba can resolve it."""
    name = symbol.name
    ours = not symbol.is_declaration or name.startswith(("llvm.", "hpcws_")) or f"@{name}(" in RUNTIME
    return ours or hasattr(ctypes.pythonapi, name)


def _optimise(module: Any, entry: str, machine: Any, level: int) -> None:
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != entry:
            symbol.linkage = "internal"
    tuning = binding.create_pipeline_tuning_options(speed_level=level)
    tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = level == 3
    tuning.slp_vectorization = False
    builder = binding.create_pass_builder(machine, tuning)
    passes = builder.getModulePassManager()
    if level == 1:
        passes.add_refprune_pass()
    passes.run(module, builder)


def _answer(paths: list[str], module: str, function: str, kinds: tuple[Kind, ...], name: str) -> ObjectFile | str:
    """The object file, or why there is none."""
    sys.path += [path for path in paths if path not in sys.path]
    try:
        kernel = getattr(import_module(module), function)
        if object_name(kernel, kinds) != name:
            return "its source or a library has changed since this process started. Start it again."
        return compile_kernel(kernel, kinds, name)
    except Exception:
        return traceback.format_exc(limit=-1)


def _serve() -> None:
    serve_parent()
    gc.disable()  # the process is short-lived, and collecting takes a fifth of its time
    # LLVM would take four vectors a turn, and leave a level of 16 coefficients to scalar code.
    binding.set_option("hpcws", "-force-vector-interleave=2")
    answers = answers_to_parent()
    sys.modules["scipy.linalg"] = None  # type: ignore[assignment]  # numba would load it to look for BLAS
    typeof_impl.register(KernelSource)(lambda kernel, _: numba.typeof(_dispatcher(kernel)))
    codegen.JITCPUCodegen._library_class = _Translation
    codegen.JITCPUCodegen.set_env = lambda *_: None
    requests = os.fdopen(0, "rb")
    while requests.peek():
        pickle.dump(_answer(*pickle.load(requests)), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
