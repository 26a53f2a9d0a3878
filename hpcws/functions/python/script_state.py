"""What a script has set outside the function that it hands over, and a fresh process would lack."""

import ast
import importlib
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from types import ModuleType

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


def used_globals(texts: Mapping[str, str], names: Iterable[str]) -> list[str]:
    """The full names of those globals of the modules that a function in their texts mentions, or `names` does."""
    nodes = [node for text in texts.values() for node in ast.walk(ast.parse(text))]
    inner = [each for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda) for each in ast.walk(node)]
    used = {*names, *(getattr(node, "id", "") or getattr(node, "attr", "") for node in inner)}
    members = ((module, name) for module in texts.keys() & sys.modules.keys() for name in vars(sys.modules[module]))
    return sorted(f"{module}.{name}" for module, name in members if name in used and not name.startswith("__"))


def digest_of_global(full_name: str) -> str:
    """Empty if it cannot be compared, like a lock, or if this process lacks it."""
    module, _, name = full_name.rpartition(".")
    with suppress(Exception):
        value = vars(sys.modules[module])[name]
        if not isinstance(value, ModuleType) and value is not os.environ:
            return Contents(value).digest
    return ""
