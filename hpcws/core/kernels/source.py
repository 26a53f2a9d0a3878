"""A kernel as a compiler sees it."""

from typing import Any


class KernelSource:
    """A Python function and numba's options for it. Where one kernel calls another, its code names one of these."""

    def __init__(self, function: Any, **options: Any) -> None:
        self.function = function
        self.options = options
