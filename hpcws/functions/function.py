"""What a campaign stores of a user's function."""

import hashlib
import os
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal["method", "signal", "noise", "metric"]
POSITIONAL: dict[Kind, tuple[str, ...]] = {
    "method": ("y",),
    "signal": ("x",),
    "noise": ("truth", "sigma"),
    "metric": ("estimate", "truth"),
}
# What a function is given if it has a parameter of that name, without a default, that the job leaves unset.
ASKABLE: dict[Kind, tuple[str, ...]] = {
    "signal": (),
    "noise": (),
    "method": ("truth", "true_sigma", "noise_sample"),
    "metric": ("true_sigma", "noise_sample", "y", "fit"),
}
_LANGUAGES = {".py": "Python", ".R": "R", ".r": "R", ".m": "Octave"}

# A path and its text or digest, by a name that still holds when the project is moved.
Files = dict[str, list[str]]


@dataclass(frozen=True)
class Function:
    """A user's function. Store format 1 has the first four fields alone.

    Attributes:
        reference: "file.py:name", "package.module:name", "file.R:name", "package::name", "file.m:name", or the name
            of a callable.
        folder: The job's, to which the reference and `watch` are relative.
        fingerprint: A digest of all that is known of it before it runs.
        sources: The user's own code, by module name in Python and by the path from `folder` otherwise.
        parameters: Its named parameters after the positional ones. `required` are those without a default.
        versions: Of the libraries that it loads, for the provenance.
        module: The key in `sources` of its own file. `path` goes first on the language's search path.
        loaded: The keys of the sources that run on loading. The others are loaded by a call, if at all.
        files: Those that `watch` names, and code that cannot be stored.
        inputs: The data files that it reads on loading. Formats 1 and 2 do not tell.
        data: The data files that its calls have read. `written` names the files that it writes.
        packed: A callable, as `python.callables.pack` gives it.
        scratch: Whether each call has an empty working folder.
    """

    reference: str
    folder: str
    fingerprint: str = ""
    sources: Files = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)
    required: list[str] = field(default_factory=list)
    takes_any: bool = False
    versions: str = ""
    watch: list[str] = field(default_factory=list)
    module: str = ""
    path: list[str] = field(default_factory=list)
    loaded: list[str] = field(default_factory=list)
    files: Files = field(default_factory=dict)
    inputs: Files | None = None
    data: Files = field(default_factory=dict)
    written: list[str] = field(default_factory=list)
    packed: dict[str, Any] = field(default_factory=dict)
    scratch: bool = False

    @property
    def target(self) -> str:
        """The file, module or package of the reference."""
        if self.packed:
            return ""
        return self.reference.rpartition(":")[0].removesuffix(":")

    @property
    def name(self) -> str:
        return self.reference.rpartition(":")[2]

    @property
    def language(self) -> str:
        if self.reference.endswith(f"::{self.name}"):
            return "R"
        return language_of_file(self.target) or "Python"

    @property
    def named_file(self) -> str:
        """The path of the file that the reference names; empty if it names none."""
        if not language_of_file(self.target) or self.reference.endswith(f"::{self.name}"):
            return ""
        return os.path.abspath(os.path.join(self.folder, os.path.expanduser(self.target)))

    @property
    def file(self) -> str:
        """The path of the file that defines the function; empty if that is not known."""
        return self.named_file or (self.sources | self.files).get(self.target, [""])[0]

    @property
    def watched(self) -> Files:
        """All the files that must not change, and that are not stored."""
        read = self.data | (self.inputs or {})
        return {name: file for name, file in read.items() if name not in self.written} | self.files

    def name_of(self, path: str) -> str:
        """The name of a file in `inputs`, `data` and `written`."""
        return os.path.relpath(path, self.folder)


def language_of_file(path: str) -> str | None:
    return _LANGUAGES.get(os.path.splitext(path)[1])


def digest(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()
