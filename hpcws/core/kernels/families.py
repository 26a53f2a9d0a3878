"""Families of kernels, by which a package has its kernels ready before any of them is timed.

A kernel that is missing is compiled at its first call in any case. Naming a family only lets that happen beforehand,
in one compiler process for all of its kernels, and side by side with other families.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple


class Family(NamedTuple):
    """The kernels that `exercise` calls, with the types that it passes. The label names them to the user."""

    label: str
    exercise: Callable[[], object]


class _Missing(Exception):
    """The cache lacks a kernel."""


missing_handler: ContextVar[Callable[..., Any] | None] = ContextVar("missing_handler", default=None)


@contextmanager
def on_missing(handler: Callable[..., Any]) -> Iterator[None]:
    """Within the block, this thread gets the native kernels that the cache lacks from `handler`."""
    token = missing_handler.set(handler)
    try:
        yield
    finally:
        missing_handler.reset(token)


def load_if_compiled(family: Family) -> bool:
    """Load the family's native kernels, and tell whether the cache held them all. Compiles nothing."""

    def give_up(*_: object) -> None:
        raise _Missing

    with suppress(_Missing), on_missing(give_up):
        family.exercise()
        return True
    return False
