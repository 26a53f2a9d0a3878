"""Users' functions, in Python, R and Octave. Each runs in a process of its own, so that it cannot harm a rank.

Before a run    `inspection` loads a function and describes it as a `function.Function`, which the campaign stores.
Has it changed  `comparison` tells, from the `statements` that `counting` picks and from its data `files`. `relocation`
                finds a project that has moved, and `format1` reads what the first store format holds.
Calling it      `caller` sends `requests` to a `process` and judges its `replies`, as `protocol` describes. That process
                gets an `environment` and a `cleanup`.
Its files       `watching` sees which it reads, `collisions` which several ranks write, and `notes` keeps both.

A `language` is a folder here, and an entry in `languages`.
"""
