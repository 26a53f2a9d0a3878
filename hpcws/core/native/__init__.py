"""From a kernel's Python source to machine code in this process.

Importing numba and filling its registries costs a second and hundreds of files in every rank. So only a separate
compiler process uses numba. For each kernel that Python calls, and each set of argument types, it writes one
self-contained object file: the kernel, all that it calls, and a wrapper that makes it a Python function. Processes
that compute load those files with llvmlite alone, and therefore all run the very same instructions.
`hpcws.core.kernels.choice` says where this way is used.

    loader      reads object files and turns them into functions
    client      asks for what is missing, one process at a time
    compiler    the compiler process
    wrapper     the code that passes Python's values in and out
    runtime     the code that allocates arrays
"""
