"""The process that fills the kernel cache. Arguments: a module, a function in it that calls kernels, and its words.

numba links a copy of each callee into its callers and optimises it again. A process that has just compiled uses the
first version and one that reads the cache the second, and their sums differ in the last bit. So no process that
computes ever compiles.
"""

import sys
from importlib import import_module

from hpcws.core.processes import serve_parent

if __name__ == "__main__":
    serve_parent()
    getattr(import_module(sys.argv[1]), sys.argv[2])(*sys.argv[3:])
