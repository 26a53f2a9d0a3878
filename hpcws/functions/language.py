"""What a rank needs to know of a language. Each language's folder has a subclass, and the script of its process."""

import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hpcws.core.errors import InputError
from hpcws.functions.function import Function
from hpcws.functions.protocol import Item
from hpcws.functions.statements import Statement


class Language(ABC):
    """A language. The defaults suit an interpreter that reads a start-up file, and runs in the job's folder.

    Attributes:
        lookups: Matches code that can look up a name that it computes.
        installing: How to install the package {}.
        profile: The name of the start-up file.
    """

    lookups: re.Pattern[str]
    installing: str
    profile = ""

    @abstractmethod
    def command(self) -> list[str]:
        """Starts the process, which is also given its private folder and its two pipes."""

    @abstractmethod
    def encode(self, request: dict[str, Any]) -> list[Any]:
        """The pieces of the request's file."""

    @abstractmethod
    def loading(self, function: Function, private_folder: str) -> dict[str, Any]:
        """The request that loads the function."""

    @abstractmethod
    def statements(self, text: str) -> list[Statement]: ...

    def before_loading(self, function: Function) -> Function:
        """The function with the sources that its inspection starts from."""
        return function

    @abstractmethod
    def after_loading(self, function: Function, items: list[Item]) -> Function:
        """The function with all of its sources, from the reply to its inspection and the files that this opened."""

    @abstractmethod
    def libraries(self, texts: Iterable[str], name: str = "") -> set[str]:
        """The packages that the code cannot do without when `name`, or any of its functions, is called."""

    def code_in(self, function: Function, folders: list[str]) -> list[str]:
        """The files that the function may run, in folders that its calls have added to the search path."""
        return []

    def working_folder(self, function: Function) -> str:
        return function.folder if os.path.isdir(function.folder) else os.getcwd()

    def starting_folder(self, function: Function) -> str:
        """The interpreter reads the start-up file of the folder in which it starts."""
        profiles = self.profiles(function)
        return os.path.dirname(profiles[0]) if profiles else self.working_folder(function)

    def profiles(self, function: Function) -> list[str]:
        """The project's start-up file: the nearest one at or above the job's folder, but for the user's own."""
        for folder in (Path(function.folder), *Path(function.folder).parents):
            if folder == Path.home():
                break
            if self.profile and (folder / self.profile).is_file():
                return [str(folder / self.profile)]
        return []


def find_program(program: str, language: str) -> str:
    if found := shutil.which(program):
        return found
    raise InputError(
        f"a function in {language} needs {program}, which is not on the PATH. "
        f"Install {language}, or load its module (in a batch script too)."
    )


def read_source(path: str, language: str) -> str:
    """Old files are often in Latin-1."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Paths are relative to the job file.") from error
    if b"\0" in content:
        raise InputError(f"{path} is not {language} source. Save it as UTF-8.")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return re.sub(r"\r\n?", "\n", text)


def is_as_stored(path: str, text: str) -> bool:
    return os.path.isfile(path) and read_source(path, "a function's").splitlines() == text.splitlines()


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
    function.sources[key] = [path, read_source(path, function.language)]
    return key
