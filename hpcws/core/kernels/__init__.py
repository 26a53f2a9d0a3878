"""What both ways of compiling kernels share, and the plain one of them. `hpcws.core.jit` is the way in.

source      a kernel as a compiler sees it
identity    the name under which its machine code is cached
families    kernels that are loaded together
choice      whether `hpcws.core.native` or plain numba compiles them
plain       compiling with plain numba
"""
