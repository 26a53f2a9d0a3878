"""What every layer needs.

errors, limits, arrays    refusing bad input
parts, schema             how a built-in part declares itself, and how settings are checked
files, lease              writing a file whole, and holding a folder
processes, share, threads starting processes, and the cores and threads that each gets
jit, vecmath              kernels; `kernels` and `native` compile them, and `cache` keeps them
"""
