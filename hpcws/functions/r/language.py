"""R, as a rank sees it."""

import os
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from hpcws.functions.function import Function
from hpcws.functions.language import Language, add_source
from hpcws.functions.protocol import Item, fields_of
from hpcws.functions.statements import Statement, strings_among

_HERE = Path(__file__).parent
_TOKEN = re.compile(
    r"""[rR](["'])(-*)[(\[{].*?[)\]}]\2\1 | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `[^`]*` | \#[^\n]*
    | %[^%\n]*% | <<- | ->> | <- | -> | :::? | [<>=!]= | && | \|[|>] | [\w.]+ | \S | \n""",
    re.VERBOSE | re.DOTALL,
)
_WANTS_MORE = re.compile(r"[-+*/^<>=!&|~?:$@,{;]+|%.*%|else|repeat|in")
_HEADS = ("function", "\\", "if", "for", "while")  # whose bracket is followed by a body


class R(Language):
    interpreter = ("Rscript", str(_HERE / "serve.R"), str(_HERE))
    lookups = re.compile(
        r"(?<![\w.])(m?get0?|dynGet|getFunction|match\.fun|evalq?|parse|str2lang|str2expression|as\.name|as\.symbol|call"
        r"|ls|globalenv) \(|do\.call \( (?!([rc]bind|c) ,)|\.GlobalEnv|\breadRDS\b|\bload \("
    )
    installing = ', in R, with install.packages("{}")'
    profile = ".Rprofile"

    def loading(self, function: Function, private_folder: str) -> dict[str, Any]:
        fields = {name: getattr(function, name) for name in ("reference", "name", "target", "folder", "scratch")}
        file = function.sources[function.module][0] if function.sources else None
        return fields | {"file": file, "sources": dict(function.sources.values())}

    def statements(self, text: str) -> list[Statement]:
        return _statements(text)

    def with_code(self, function: Function, opened: list[Item]) -> Function:
        """A file that a string names may be sourced by a call."""
        loaded = list(dict.fromkeys(add_source(function, path) for (path,) in fields_of(opened, "run")))
        followed: set[str] = set()
        while unread := function.sources.keys() - followed:
            followed.add(min(unread))
            path, text = function.sources[min(unread)]
            for name in (name for name in strings_among(_statements(text)) if name.endswith((".R", ".r"))):
                for folder in (function.folder, os.path.dirname(path)):
                    if os.path.isfile(named := os.path.join(folder, os.path.expanduser(name))):
                        add_source(function, os.path.abspath(named))
                        break
        return replace(function, loaded=loaded)

    def libraries(self, statements: list[Statement], name: str) -> set[str]:
        """Not those that the code asks about with require()."""
        code = " ".join(statement.text for statement in statements)
        optional = re.findall(r"""\brequire(?:Namespace)? \( ["']?([\w.]+)""", code)
        attached = re.findall(r"""\blibrary \( ["']?([\w.]+)["']? \)""", code)
        return {*attached, *re.findall(r"([\w.]+) :::? ", code)} - {*optional}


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
