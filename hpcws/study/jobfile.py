"""Job files: finding one, reading it, and laying the command line's settings over it."""

import glob
import re
import tomllib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hpcws.core.errors import InputError, located, notify, suggest
from hpcws.core.limits import MAX_JOB_BYTES
from hpcws.core.parts import as_list
from hpcws.data.decoding import decode, read_bytes
from hpcws.data.readers.tables.columns import Choice

PAPER_STUDIES = ("primary", "laplace", "components", "hyperparameters", "basis", "quadrature", "seismic")
_PACKAGE = Path(__file__).parent.parent
_LIST_KEYS = ("methods", "metrics", "grid")


def bundled_jobs() -> dict[str, Path]:
    folder = _PACKAGE / "jobs"
    if not folder.is_dir():  # in a checkout, they lie beside the package
        folder = _PACKAGE.parent / "jobs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_job(job: str) -> Path:
    """The file of a job that is named by its path, or is bundled."""
    path = Path(job)
    bundled = bundled_jobs()
    if path.exists() and not path.is_dir():
        return path
    if found := bundled.get(job.casefold().removesuffix(".toml")):
        return found
    if (path / "results.h5").exists():
        raise InputError(f"{job} is a campaign, not a job file. To finish it: hpcws resume {job}")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"there is no job file {job}. Check the path; `hpcws list` shows the bundled jobs.")
    raise InputError(f"'{job}' is neither a job file nor a bundled job. {suggest(job, bundled)}")


def read_job(path: Path, settings: Sequence[str] = ()) -> dict[str, Any]:
    """The file's tables, not yet validated, with each KEY=VALUE of `settings` applied."""
    with located(str(path)):
        try:
            warning = f"warning: {path} is not UTF-8, and is read as Windows-1252; names may come out wrong"
            text = decode(read_bytes(path, MAX_JOB_BYTES), guessing=lambda: notify(warning))
            job = {"name": path.stem, **tomllib.loads(text)}
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"it is not valid TOML: {error}. Correct it; text needs straight quotes.") from error
    for setting in settings:
        with located(f"--set {setting}"):
            _apply(job, setting)
    return job


def use_record(job: dict[str, Any], path: Path, choice: Choice) -> None:
    """Make a file the true signal of every grid."""
    options = {key: value for key, value in asdict(choice).items() if value is not None}
    is_pattern = glob.escape(path.stem) != path.stem and not path.exists()
    name = "records" if is_pattern else path.stem
    for key in ("channel", "column"):
        if key in options:
            name += f" {key} {options[key]}"
    job["signal"] = {name: {"file": str(path.absolute()), **options}}
    for grid in _tables(job, "grid"):
        grid["signal"] = name


def _apply(job: dict[str, Any], setting: str) -> None:
    """Apply one setting, whose key has the form KEY, TABLE.KEY or KIND.NAME.KEY."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not key or not equals:
        raise InputError("write KEY=VALUE, such as replicates=20 or grid.n=512.")
    section, _, rest = key.partition(".")
    value = parse_value(text, may_be_list=section in _LIST_KEYS)
    if not rest:
        job[key] = value
        return
    tables = _tables(job, section)
    if section in ("signal", "noise", "method", "metric"):
        name, _, rest = rest.rpartition(".")
        if not name or not tables:
            raise InputError(f"write {section}.NAME.KEY=VALUE.")
        name = name.strip('"')
        spelling = next((known for known in tables[0] if known.casefold() == name.casefold()), name)
        tables = _tables(tables[0], spelling)
    if rest == "file" and isinstance(value, str):
        value = str(Path(value).absolute())  # typed at the prompt, so not relative to the job file
    if not tables:
        raise InputError(f"'{section}' is not a table. Write {section}=VALUE.")
    for table in tables:
        table[rest] = value


def _tables(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """The table or tables under a key. An empty one is added if the key is missing."""
    return [value for value in as_list(parent.setdefault(key, {})) if isinstance(value, dict)]


def parse_value(text: str, may_be_list: bool = False) -> Any:
    """A TOML value, but text needs no quotes, and a list of names or numbers no brackets."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if may_be_list and ("," in text or text.startswith("[")):
            return [parse_value(item.strip()) for item in text.strip("[]").split(",")]
        return text


def default_folder(name: str) -> Path:
    """Where the campaign of a job goes unless the user says otherwise."""
    return Path("results", re.sub(r"[^\w.+-]+", "-", name).strip(".-") or "campaign")
