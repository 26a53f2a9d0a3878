"""Octave, as a rank sees it."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from hpcws.core.errors import InputError
from hpcws.functions.files import digests, files_in, is_users_file
from hpcws.functions.function import Function
from hpcws.functions.language import Language, add_source, is_as_stored, read_source
from hpcws.functions.protocol import Item, fields_of
from hpcws.functions.statements import Mentions, Statement

_SCRIPT = str(Path(__file__).with_name("serve.m"))
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$", re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"(load|save|cd|run)[ \t]+[\w./~-][\w./~ -]*(?=[;,%#\n])")  # its words are strings
# A quote straight after a value transposes it.
_TOKEN = re.compile(r"""(?<![\w)\]}'."])'(?:''|[^'\n])*'|"(?:\\.|[^"\\\n])*"|[%#].*|\.\.\..*\n|\w+|[ \t]+|\S|\s""")
_OPENS_A_BLOCK = re.compile(r"if|(par)?for|while|do|switch|try|unwind_protect")
_ENDS_A_BLOCK = re.compile(r"until|end(if|(par)?for|while|switch|function|_try_catch|_unwind_protect)?")
_LOOKUPS = re.compile(r"\b(eval|evalc|evalin|str2func|localfunctions)\b|\bfeval\b(?! \( [@'\"])")
_HEADING = re.compile(r"function (?:[^=;(]*= )?(\w+)(?: \( ([^)]*)\))?")


class Octave(Language):
    interpreter = ("octave-cli", "--quiet", "--no-history", "--no-window-system", _SCRIPT)
    lookups = _LOOKUPS
    installing = ", in Octave, with pkg install -forge {}"
    profile = ".octaverc"

    def loading(self, function: Function, private_folder: str) -> dict[str, Any]:
        """Octave looks in its working folder first. So if a file has changed, it works in a copy of that folder."""
        file, text = function.sources[function.module]
        root = ""
        if not all(is_as_stored(path, stored) for path, stored in function.sources.values()):
            root = os.path.join(private_folder, "code")
            _write_copies(function, root)
        paths = [Path(root + path) for path, _ in function.sources.values() if Path(path).parent.name != "private"]
        return {
            "reference": function.reference,
            "name": Path(file).stem if _is_function_file(text) else function.name,
            "parameters": _parameters(function).get(function.name, []),
            "folder": root + function.folder,
            "path": list(dict.fromkeys([root + function.folder, *(str(path.parent) for path in paths)])),
            "script": "" if _is_function_file(text) else root + file,
            "functions": [path.stem for path in paths],
            "scratch": function.scratch,
        }

    def statements(self, text: str) -> list[Statement]:
        return _statements(text)

    def with_code(self, function: Function, opened: list[Item]) -> Function:
        """Function files are stored. Octave runs scripts, classes and compiled code from disk, so those are watched."""
        folders = [folder for (folder,) in fields_of(opened, "search") if is_users_file(folder, function)]
        reached = _reached(function, folders, Mentions(), whole_folders=[])  # a whole toolbox is too much to store
        unstored = []
        for path in reached:
            in_class = any(name.startswith(("@", "+")) for name in Path(path).parent.parts[-2:])
            if not in_class and _holds_a_function(Path(path)):
                add_source(function, path)
            else:
                unstored.append(path)
        _refuse_hidden_files(function, [function.named_file, *reached])
        return replace(function, files=digests(function, unstored))

    def libraries(self, statements: list[Statement], name: str) -> set[str]:
        code = " ".join(statement.text for statement in statements)
        return set(re.findall(r"""(?<!try ; )(?<!try )\bpkg (?:load|\( ["']load["'] ,) ["']?(\w+)["']? [;)]""", code))

    def signatures(self, function: Function) -> list[Item]:
        items: list[Item] = []
        for name, parameters in _parameters(function).items():
            if "varargin" in parameters:
                parameters[-1:] = ["*args", "**kwargs"]
            items.append(("function", name, *parameters))
        return items

    def code_in(self, function: Function, folders: list[str], strings: list[str]) -> list[str]:
        return _reached(function, folders, Mentions(strings), whole_folders=folders)

    def unseen_reads(self, strings: list[str]) -> list[str]:
        """Any string of one word may be given to `load`, which also tries it with .mat."""
        return [text + suffix for text in strings if " " not in text for suffix in ("", ".mat")]


def _reached(function: Function, folders: list[str], mentioned: Mentions, whole_folders: list[str]) -> list[str]:
    """The files that are `mentioned`, or that the function's code mentions, or theirs, and so on.

    Code that computes a name also reaches every function beside it and in `whole_folders`.
    """
    beside = os.path.dirname(function.named_file)
    folders = [function.folder, beside, *folders]
    candidates: dict[str, list[str]] = {}
    for folder in dict.fromkeys([*folders, *(os.path.join(each, "private") for each in folders)]):
        for path in sorted(Path(folder).glob("*")):
            if path.suffix in (".m", ".oct", ".mex") or path.name.startswith(("@", "+")):
                candidates.setdefault(path.stem.lstrip("@+"), []).extend(files_in(str(path)))
    whole = set(map(Path, [beside, *whole_folders]))
    found: list[str] = []
    texts = [text for _, text in function.sources.values()]
    while texts:
        statements = [statement for text in texts for statement in _statements(text)]
        texts = []
        for statement in statements:
            mentioned.add(statement)
        names = {name for name in candidates if name in mentioned}
        if any(_LOOKUPS.search(statement.text) for statement in statements):
            unreached = (Path(path) for paths in candidates.values() for path in paths)
            names |= {path.stem for path in unreached if path.parent in whole and _holds_a_function(path)}
        for name in sorted(names & candidates.keys()):
            paths = [path for path in candidates.pop(name) if path != function.named_file]
            found += paths
            texts += [read_source(path) for path in paths if path.endswith(".m")]
    return found


def _refuse_hidden_files(function: Function, paths: list[str]) -> None:
    """Octave would run a file in the job's folder in place of one of that name beside the function."""
    beside = Path(function.named_file).parent
    for path in map(Path, paths):
        twin = Path(function.folder, path.name)
        if path.parent == beside and twin.is_file() and not twin.samefile(path):
            raise InputError(
                f"{twin} would run in place of {path}, as Octave looks in the job's folder first. "
                "Rename one, or give each version a folder of its own."
            )


def _write_copies(function: Function, root: str) -> None:
    """The stored sources below `root`, with links to the files beside them."""
    folders = {function.folder, *(os.path.dirname(path) for path, _ in function.sources.values())}
    for folder in folders:
        os.makedirs(root + folder, exist_ok=True)
    for path, text in function.sources.values():
        Path(root + path).write_text(text, encoding="utf-8")
    for folder in filter(os.path.isdir, folders):
        for name in set(os.listdir(folder)) - set(os.listdir(root + folder)):
            Path(root + folder, name).symlink_to(Path(folder, name))


def _parameters(function: Function) -> dict[str, list[str]]:
    """Of each function that can be called. Of a function file that is the first, which also goes by the file's name."""
    file, text = function.sources[function.module]
    headings = filter(None, (_HEADING.match(statement.text) for statement in _statements(text)))
    offered = [(found[1], re.findall(r"(?:^|, )(\w+|~)", found[2] or "")) for found in headings]
    if _is_function_file(text) and offered:
        first, parameters = offered[0]
        return {first: parameters, Path(file).stem: list(parameters)}
    return dict(offered)


def _holds_a_function(path: Path) -> bool:
    return path.suffix == ".m" and _is_function_file(read_source(str(path)))


def _is_function_file(text: str) -> bool:
    return any(statement.text.startswith("function ") for statement in _statements(text)[:1])


@lru_cache(maxsize=2048)
def _statements(text: str) -> list[Statement]:
    """Each function is one, and so is each line outside the functions. The first is run by the file's name."""
    groups: list[list[str]] = []
    depth = 0
    for line in _lines(text):
        if line[0] == "function":
            groups.append([])
            depth = 1
        elif not depth:
            groups.append([])
        groups[-1] += [*line, ";"]
        if depth:
            depth += _change_of_depth(line[0])
    statements: list[Statement] = []
    for tokens in groups:
        heading = _HEADING.match(" ".join(tokens))
        strings = [token[1:-1] for token in tokens if token[0] in "'\"" and len(token) > 1]
        statements.append(Statement(" ".join(tokens), [heading[1]] if heading and statements else (), strings))
    return statements


def _change_of_depth(first_word: str) -> int:
    if _OPENS_A_BLOCK.fullmatch(first_word):
        return 1
    return -1 if _ENDS_A_BLOCK.fullmatch(first_word) else 0


def _lines(text: str) -> Iterator[list[str]]:
    """The tokens of each simple statement. Spaces and line breaks are kept within a matrix, where they part items."""
    line: list[str] = []
    open_brackets: list[str] = []
    text = _BLOCK_COMMENT.sub("", text) + "\n"
    position = 0
    while found := (not line and _COMMAND.match(text, position)) or _TOKEN.match(text, position):
        token, position = found[0], found.end()
        in_matrix = open_brackets[-1:] in (["["], ["{"])
        if token[0] in "%#":
            continue
        if found.re is _COMMAND:
            command, *words = token.split()
            line = [command, *(f"'{word}'" for word in words)]
        elif token in (",", ";", "\n") and not open_brackets:
            if line:
                yield line
            line = []
        elif token.isspace() or token.startswith("..."):
            gap = ";" if token == "\n" else "␣"
            if in_matrix and line[-1] not in ("[", "{", ",", ";", gap):
                line.append(gap)
        else:
            line.append(token)
            if token in ("(", "[", "{"):
                open_brackets.append(token)
            elif token in (")", "]", "}") and open_brackets:
                open_brackets.pop()
    if line:
        yield line
