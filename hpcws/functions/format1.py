"""Functions as store format 1 has them: a file's module is called __user__, and the fingerprint is made otherwise."""

import ast
import hashlib
import importlib.util
import os
from dataclasses import replace
from pathlib import Path

from hpcws.functions.function import Function

FILE_MODULE = "__user__"


def is_format_1(function: Function) -> bool:
    return function.language == "Python" and not (function.module or function.packed)


def runnable(function: Function) -> Function:
    if not is_format_1(function):
        return function
    if FILE_MODULE in function.sources:
        return replace(function, module=FILE_MODULE, path=[os.path.dirname(function.sources[FILE_MODULE][0])])
    return replace(function, module=function.target, path=[function.folder])


def renamed_sources(stored: Function, now: Function) -> dict[str, list[str]]:
    return {now.module if name == FILE_MODULE else name: source for name, source in stored.sources.items()}


def same_fingerprint(stored: Function, now: Function) -> bool:
    """Whether format 1 would give the present code the stored fingerprint.

    That covered the modules loaded from beside the file, and those two that the reference named and that defined the
    function. Which the last was is not stored, so each is tried.
    """
    target = FILE_MODULE if now.named_file else now.module
    folder = Path(now.named_file).parent if now.named_file else Path(now.folder)
    texts = {}
    beside = set()
    for name in now.loaded:
        path, text = now.sources[name]
        name = target if name == now.module else name
        texts[name] = text
        if name in stored.sources or (Path(path).is_relative_to(folder) and "site-packages" not in path):
            beside.add(name)
    for name, (path, _) in now.files.items():
        if path.endswith(".py") and not name.endswith(".py"):
            texts[name] = importlib.util.decode_source(Path(path).read_bytes())
    if target in texts:
        texts[target] = _reachable_text(texts[target], now.name.partition(".")[0])
    for home in [target, *texts]:
        covered = [texts[name] for name in sorted(beside | {target, home}) if name in texts]
        if hashlib.blake2b(repr((now.name, covered)).encode(), digest_size=16).hexdigest() == stored.fingerprint:
            return True
    return False


def _reachable_text(text: str, name: str) -> str:
    """The source without the top-level definitions that `name` cannot reach, as format 1 judged that."""
    statements = ast.parse(text).body
    unreached = [
        node for node in statements if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.decorator_list
    ]
    reached = [node for node in statements if node not in unreached]
    names = {name}
    while True:
        for inner in (inner for node in reached for inner in ast.walk(node)):
            names.add(getattr(inner, "id", None) or getattr(inner, "attr", ""))
        reached = [node for node in unreached if node.name in names]
        if names & {"globals", "eval", "vars", "modules"}:
            return text
        if not reached:
            break
        unreached = [node for node in unreached if node not in reached]
    dropped = {line for node in unreached for line in range(node.lineno, (node.end_lineno or node.lineno) + 1)}
    return "\n".join(line for number, line in enumerate(text.split("\n"), 1) if line.strip() and number not in dropped)
