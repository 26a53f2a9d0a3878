"""Running a study from Python."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcws.core.errors import InputError, notify
from hpcws.core.parts import plain
from hpcws.core.processes import require_unix
from hpcws.runner.run import Campaign, run_campaigns
from hpcws.runner.settings import Settings
from hpcws.runner.stop import Stop
from hpcws.store.campaign import prepare, take_in_notes
from hpcws.study.jobfile import default_folder, find_job, read_job
from hpcws.study.resolve import resolve, resolve_in

if TYPE_CHECKING:
    import pandas as pd

Place = str | os.PathLike[str]
_FLAGS = ' In hpcws.run, -o is output=, --redo NAME is redo=["NAME"], and --accept is accept=.'


def run(
    job: Place | Mapping[str, Any],
    output: Place | None = None,
    ranks: int | None = None,
    *,
    redo: str | Sequence[str] = (),
    redo_failed: bool = False,
    accept: str | Sequence[str] = (),
) -> "pd.DataFrame":
    """Run a job, or resume or extend its campaign, as `hpcws run` does.

    The fits run in processes of their own, so a script needs no `__main__` guard. Under `mpirun` the script's own
    processes are the ranks, and each gets the summary.

    Args:
        job: the path of a job file, the name of a bundled job, or a dict with a job file's keys. In a dict, paths are
            relative to the working folder, a `function` may be a callable, and so may an item of `methods` or
            `metrics`, or of a grid's `signal` or `noise`, which then goes by its own name.
        output: the campaign's folder; by default results/NAME, where a dict without a name is called "study".
        ranks: how many to start; by default one for each core.
        redo: the methods, signals, noises or metrics whose stored results are to be discarded and computed again.
        redo_failed: whether to compute the fits that failed again.
        accept: the parts that keep their fits after an edit, if some of those fits are made again and agree.

    Returns:
        What `summary` gives: a row for each cell and method.

    Raises:
        InputError: the job is unusable, or would change results that the folder holds. Nothing has been computed.
        KeyboardInterrupt: after an interrupt. The finished fits are kept, and the same call carries on.

    >>> import hpcws
    >>> def halve(y):
    ...     return y / 2
    >>> job = {"replicates": 5, "methods": ["Univ", halve], "grid": {"signal": "Blocks", "n": 256, "snr": 3}}
    >>> summary = hpcws.run(job, "results/halving", ranks=1)
    >>> summary[["method", "replicates"]].to_numpy().tolist()
    [['Univ', 5], ['halve', 5]]
    """
    require_unix("hpcws.run")
    if ranks is not None and (type(plain(ranks)) is not int or ranks < 1):
        raise InputError(f"ranks = {ranks!r} is not allowed. Give a whole number from 1 on, or None for all cores.")
    if not isinstance(job, str | os.PathLike | Mapping):
        raise InputError(f"a job cannot be a {type(job).__name__}. Give a path, a bundled job's name or a dict.")

    def choose() -> list[Campaign]:
        if isinstance(job, Mapping):
            plan, series = resolve_in(Path.cwd(), _as_tables(job))
        else:
            path = find_job(os.fspath(job))
            plan, series = resolve(read_job(path), path)
        folder = default_folder(plan.name) if output is None else Path(output)
        return [Campaign(folder, lambda: prepare(folder, plan, series, _names(redo), redo_failed, _names(accept)))]

    try:
        outcomes = run_campaigns(
            choose, Settings(plain(ranks), embedded=True), Stop(), lambda done: take_in_notes(done.folder)
        )
    except InputError as error:
        raise InputError(f"{error}{_FLAGS if ' -o' in str(error) else ''}") from None
    assert outcomes
    folder, counts = outcomes[0].folder, outcomes[0].counts
    if counts.missing:
        notify(f"warning: stopped with {counts.done:,} of {counts.total:,} fits done. The same call carries on.")
    if counts.failed:
        notify(
            f"warning: {counts.failed:,} fits failed and enter no mean. hpcws.load({str(folder)!r}) has their messages."
        )
    if counts.warnings:
        notify(f"warning: {counts.warnings:,} fits have warnings. hpcws.load({str(folder)!r}) has their messages.")
    from hpcws.analysis.public import summary

    return summary(folder)


def _names(parts: Any) -> list[str]:
    several = [parts] if isinstance(parts, str) or callable(parts) else parts
    return [getattr(part, "__name__", part) for part in several]


def _as_tables(job: Mapping[str, Any]) -> dict[str, Any]:
    """A copy in the types that TOML gives, in which a callable that stood for a name has a table."""
    tables = {"name": "study", **plain(job)}
    grids = tables.get("grid")
    lists = [(tables, "methods", "method"), (tables, "metrics", "metric")]
    for grid in grids if isinstance(grids, list) else [grids]:
        lists += [(grid, kind, kind) for kind in ("signal", "noise") if isinstance(grid, dict)]
    for holder, key, kind in lists:
        if key in holder:
            items = holder[key] if isinstance(holder[key], list) else [holder[key]]
            holder[key] = [_named(item, kind, tables) if callable(item) else item for item in items]
    return tables


def _named(function: Any, kind: str, tables: dict[str, Any]) -> str:
    name = getattr(function, "__name__", "<lambda>")
    table = tables.setdefault(kind, {}).setdefault(name, {}) if isinstance(tables.get(kind, {}), dict) else None
    if name == "<lambda>" or not isinstance(table, dict) or table.setdefault("function", function) is not function:
        raise InputError(
            f"the {kind} {function!r} has no name of its own. "
            f'List a name in its place, and add "{kind}": {{NAME: {{"function": ...}}}} to the job.'
        )
    return name
