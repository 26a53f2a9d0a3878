"""Users' functions, in Python, R and Octave. Each runs in a process of its own, so that it cannot harm a rank.

`inspection` finds a function and its code, and `comparison` tells whether that has changed. `caller` calls it through
a `process`, in the way that `protocol` describes. A language is a folder here, and an entry in `languages`.
"""
