"""R, as a rank sees it."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from hpcws.functions.files import digests
from hpcws.functions.function import Function
from hpcws.functions.language import Language, add_source, find_program
from hpcws.functions.protocol import Item, fields_of
from hpcws.functions.requests import Syntax
from hpcws.functions.statements import Statement

_HERE = Path(__file__).parent
_SYNTAX = Syntax(
    none="NULL",
    booleans=("FALSE", "TRUE"),
    finite=float.hex,  # R misrounds some decimals
    vector=lambda items, _: f"c({', '.join(items)})",
    sequence=lambda items: f"list({', '.join(items)})",
    table=lambda names, values: f"structure(list({', '.join(values)}), names = c({', '.join(names)}))",
)
_TOKEN = re.compile(
    r"""[rR](["'])(-*)[(\[{].*?[)\]}]\2\1 | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `[^`]*` | \#[^\n]*
    | %[^%\n]*% | <<- | ->> | <- | -> | :::? | [<>=!]= | && | \|[|>] | [\w.]+ | \S | \n""",
    re.VERBOSE | re.DOTALL,
)
_WANTS_MORE = re.compile(r"[-+*/^<>=!&|~?:$@,{;]+|%.*%|else|repeat|in")
_HEADS = ("function", "\\", "if", "for", "while")  # whose bracket is followed by a body


class R(Language):
    """Requests are R expressions, which serve.R answers."""

    lookups = re.compile(
        r"(?<![\w.])(m?get0?|dynGet|getFunction|match\.fun|evalq?|parse|str2lang|str2expression|as\.name|as\.symbol|call"
        r"|ls|globalenv) \(|do\.call \( (?!([rc]bind|c) ,)|\.GlobalEnv|\breadRDS\b|\bload \("
    )
    installing = ', in R, with install.packages("{}")'
    profile = ".Rprofile"

    def command(self) -> list[str]:
        return [find_program("Rscript", "R"), str(_HERE / "serve.R"), str(_HERE)]

    def encode(self, request: dict[str, Any]) -> list[Any]:
        return _SYNTAX.encode(request)

    def loading(self, function: Function, private_folder: str) -> dict[str, Any]:
        fields = {name: getattr(function, name) for name in ("reference", "name", "target", "folder", "scratch")}
        file = function.sources[function.module][0] if function.sources else None
        return fields | {"file": file, "sources": dict(function.sources.values())}

    def statements(self, text: str) -> list[Statement]:
        return _statements(text)

    def before_loading(self, function: Function) -> Function:
        function = replace(function, sources={})
        return replace(function, module=add_source(function, function.named_file)) if function.named_file else function

    def after_loading(self, function: Function, items: list[Item]) -> Function:
        """A file that a string names may be sourced by a call."""
        loaded = [add_source(function, path) for (path,) in fields_of(items, "run")]
        seen: set[str] = set()
        while unread := function.sources.keys() - seen:
            seen.update(unread)
            for path, text in [function.sources[key] for key in sorted(unread)]:
                for named in _files_named(text, [function.folder, os.path.dirname(path)]):
                    add_source(function, named)
        files = digests(function, [path for (path,) in fields_of(items, "file")])
        return replace(function, loaded=list(dict.fromkeys(loaded)), files=files)

    def libraries(self, texts: Iterable[str], name: str = "") -> set[str]:
        """Not those that the code asks about with require()."""
        code = " ".join(statement.text for text in texts for statement in _statements(text))
        optional = re.findall(r"""\brequire(?:Namespace)? \( ["']?([\w.]+)""", code)
        attached = re.findall(r"""\blibrary \( ["']?([\w.]+)["']? \)""", code)
        return {*attached, *re.findall(r"([\w.]+) :::? ", code)} - {*optional}


def _files_named(text: str, folders: list[str]) -> Iterator[str]:
    for statement in _statements(text):
        for name in statement.strings:
            paths = (os.path.abspath(os.path.join(folder, os.path.expanduser(name))) for folder in folders)
            if name.endswith((".R", ".r")):
                yield from list(filter(os.path.isfile, paths))[:1]


@lru_cache(maxsize=512)
def _statements(text: str) -> list[Statement]:
    """A line break ends a statement, unless a bracket is open or more must follow. In braces it is a semicolon."""
    statements: list[Statement] = []
    tokens: list[str] = []
    open_brackets: list[str] = []
    wants_more = True
    for token in (found[0] for found in _TOKEN.finditer(text + "\n") if found[0][0] != "#"):
        if token in ("\n", ";"):
            if wants_more or open_brackets[-1:] not in ([], ["{"]):
                continue
            token = ";"
        if token in ("}", "else") and tokens[-1:] == [";"]:
            tokens.pop()
        wants_more = bool(_WANTS_MORE.fullmatch(token))
        if token in ("(", "[", "{"):
            open_brackets.append("head" if token == "(" and tokens and tokens[-1] in _HEADS else token)
        elif token in (")", "]", "}") and open_brackets:
            wants_more = open_brackets.pop() == "head"
        if token == ";" and not open_brackets:
            statements.append(_statement(tokens))
            tokens = []
        else:
            tokens.append(token)
    return [*statements, _statement(tokens)] if tokens else statements


def _statement(tokens: list[str]) -> Statement:
    strings = [token[1:-1] for token in tokens if token[0] in "'\""]
    is_assignment = len(tokens) > 2 and tokens[1] in ("<-", "=") and re.fullmatch(r"[\w.]+", tokens[0])
    if not is_assignment or (len(tokens) > 3 and tokens[2] not in ("function", "\\")):
        return Statement(" ".join(tokens), (), strings)
    # generic.class is also used wherever its generic is called, or its class is named.
    name = tokens[0]
    dots = [place for place, letter in enumerate(name) if letter == "."]
    names = [name, *(f"{name[:dot]}(" for dot in dots), *(name[dot + 1 :] for dot in dots)]
    return Statement(" ".join(tokens), names, strings)
