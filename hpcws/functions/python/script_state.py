"""What a script has set outside the function that it hands over, and a fresh process would lack."""

import importlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import ModuleType

from hpcws.functions.protocol import Item
from hpcws.functions.python.contents import Contents


def precisions() -> dict[str, str]:
    """The type of new arrays, for each library in which that is not the usual float32."""
    types = {}
    if torch := sys.modules.get("torch"):
        types["torch"] = str(torch.get_default_dtype()).removeprefix("torch.")
    if (jax := sys.modules.get("jax")) and jax.config.jax_enable_x64:
        types["jax"] = "float64"
    return {library: name for library, name in types.items() if name != "float32"}


def set_precisions(types: dict[str, str]) -> None:
    if "torch" in types:
        torch = importlib.import_module("torch")
        torch.set_default_dtype(getattr(torch, types["torch"]))
    if "jax" in types:
        importlib.import_module("jax").config.update("jax_enable_x64", True)


def globals_of(modules: Iterable[str]) -> Iterator[Item]:
    """The full name and a digest of each global of those modules that this process has imported."""
    for module in sorted(sys.modules.keys() & modules):
        for name, value in list(vars(sys.modules[module]).items()):
            if not name.startswith("__") and not isinstance(value, ModuleType):
                with suppress(Exception):  # as for a lock or an open file
                    yield f"{module}.{name}", Contents(value).digest
