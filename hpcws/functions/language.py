"""What a rank needs to know of a language. Each language's folder has a subclass, and the script of its process."""

import os
import re
import shutil
from abc import ABC, abstractmethod
from pathlib import Path
from typing import IO, Any

from hpcws.core.errors import InputError
from hpcws.functions.function import Function
from hpcws.functions.protocol import Item
from hpcws.functions.requests import write_expression
from hpcws.functions.statements import Statement


class Language(ABC):
    """A language. The defaults suit an interpreter that reads a start-up file, and runs in the job's folder."""

    interpreter: tuple[str, ...]  # with its script, which is also given its private folder and its two pipes
    lookups: re.Pattern[str]  # matches code that can look up a name that it computes
    installing: str  # how to install the package {}
    profile = ""  # the name of the start-up file

    @abstractmethod
    def statements(self, text: str) -> list[Statement]: ...

    @abstractmethod
    def libraries(self, statements: list[Statement], name: str) -> set[str]:
        """The packages that the code cannot do without when `name` is called."""

    @abstractmethod
    def loading(self, function: Function, private_folder: str) -> dict[str, Any]:
        """The request that loads the function."""

    def with_code(self, function: Function, opened: list[Item]) -> Function:
        """The function with all the code that it may run, from the files that loading it has opened."""
        return function

    def code_in(self, function: Function, folders: list[str], strings: list[str]) -> list[str]:
        """The files in these folders that the function, given these strings, may run without telling of it."""
        return []

    def unseen_reads(self, strings: list[str]) -> list[str]:
        """The files that code with these strings may read, if its process cannot tell what it opens."""
        return []

    def signatures(self, function: Function) -> list[Item]:
        """The `function` items that its process cannot give."""
        return []

    def command(self) -> list[str]:
        if not shutil.which(self.interpreter[0]):
            name = type(self).__name__
            raise InputError(
                f"a function in {name} needs {self.interpreter[0]}, which is not on the PATH. "
                f"Install {name}, or load its module (in a batch script too)."
            )
        return list(self.interpreter)

    def write(self, request: dict[str, Any], file: IO[bytes]) -> None:
        write_expression(request, file)

    def working_folder(self, function: Function) -> str:
        return function.folder if os.path.isdir(function.folder) else os.getcwd()

    def starting_folder(self, function: Function) -> str:
        """That of the project's start-up file: the nearest one at or above the job's folder, but for the user's own."""
        for folder in (Path(function.folder), *Path(function.folder).parents):
            if folder == Path.home():
                break
            if self.profile and (folder / self.profile).is_file():
                return str(folder)
        return self.working_folder(function)


def read_source(path: str) -> str:
    """Old files are often in Latin-1."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Paths are relative to the job file.") from error
    if b"\0" in content:
        raise InputError(f"{path} is not source code. Save it as UTF-8.")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return re.sub(r"\r\n?", "\n", text)


def is_as_stored(path: str, text: str) -> bool:
    return os.path.isfile(path) and read_source(path).splitlines() == text.splitlines()


def add_source(function: Function, path: str) -> str:
    """Add the file to the function's sources, if it is not among them, and give its key."""
    for key, (known, _) in function.sources.items():
        if known == path:
            return key
    key = os.path.relpath(path, function.folder)
    if key.startswith(".."):
        key = os.path.join("..", os.path.basename(path))
    if key in function.sources:
        key = path
    function.sources[key] = [path, read_source(path)]
    return key
