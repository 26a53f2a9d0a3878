"""`hpcws replay`, which fits a stored replicate again, and shows its tracebacks or its plot."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from hpcws.analysis.reading.selection import Selection, select
from hpcws.cli.arguments import add_campaign, add_cell_filter, cell_conditions, count
from hpcws.cli.plots import plot_path, save_images_plot, save_plot
from hpcws.core.errors import InputError, notify
from hpcws.data.record import Record
from hpcws.report.elements.numbers import plain
from hpcws.report.elements.table import Table
from hpcws.report.figures.images import image_truth
from hpcws.report.typesetting.plain_text import as_text
from hpcws.store.reader import Store
from hpcws.study.experiment import Experiment, Replay
from hpcws.study.kinds import built_in
from hpcws.study.plan import Plan
from hpcws.study.refreshing import relocated
from hpcws.study.status import FAILED, STATUS_NAMES

_MOST_CELLS = 100  # that one command replays
_MSE_DIGITS = 8
_MSE_TOLERANCE = 1e-7  # the share by which a replayed MSE may differ from the stored one without a warning


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    parser.add_argument("--replicate", type=count, metavar="R", help="as in the export, from 1 (default 1)")
    parser.add_argument("--failed", action="store_true", help="the first replicate, of those chosen, with a failed fit")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="replay.png",
        type=plot_path,
        metavar="FILE",
        help="draw truth, observation and estimates; further cells go to FILE-2, FILE-3, ...",
    )
    add_cell_filter(parser)


def run(arguments: Namespace) -> int:
    with Store(arguments.campaign) as store:
        selection = select(store.plan, cell_conditions(arguments), arguments.method)
        chosen = _chosen(store, selection, arguments)
        with closing(Experiment(relocated(store, store.path.parent))) as experiment:
            for number, (cell, replicate) in enumerate(chosen, 1):
                replay = experiment.replay(cell, replicate, selection.methods)
                _show(store, cell, replicate, selection.methods, replay)
                if arguments.plot:
                    _plot(_numbered(arguments.plot, number), store.plan, cell, selection.methods, replay)
    return 0


def _numbered(path: Path, number: int) -> Path:
    return path if number == 1 else path.with_stem(f"{path.stem}-{number}")


def _chosen(store: Store, selection: Selection, arguments: Namespace) -> list[tuple[int, int]]:
    """The cells to replay, each with its replicate, which counts from 0."""
    wanted = arguments.replicate
    if wanted and wanted > store.plan.capacity:
        raise InputError(f"there is no replicate {wanted}. Choose from 1 to {store.plan.capacity}.")
    if arguments.failed:
        return [_first_failure(store, selection, wanted)]
    most = _MOST_CELLS if arguments.plot or selection.conditions else 1
    if len(selection.cells) > most:
        notify(f"replaying {most} of {len(selection.cells):,} cells; --signal, --n, --snr and --noise choose others")
    return [(cell, (wanted or 1) - 1) for cell in selection.cells[:most]]


def _first_failure(store: Store, selection: Selection, wanted: int | None) -> tuple[int, int]:
    """The cell and the replicate, from 0, of the first fit that failed, or else of the first metric that did."""
    for is_failure in (_fit_failed, _metric_failed):
        for cell in selection.cells:
            failed = _replicates_where(is_failure, store, cell, selection.methods)
            if wanted:
                failed &= {wanted}
            if failed:
                return cell, min(failed) - 1
    raise InputError("none of the chosen fits has failed. Leave out --failed.")


def _replicates_where(is_failure: Callable[[Any], bool], store: Store, cell: int, methods: list[int]) -> set[int]:
    """The cell's replicates, from 1, in which one of the methods has such a failure."""
    replicates: set[int] = set()
    for method in methods:
        fits = store.finished(method, cell, ["replicate", "status", "message"])
        with_message = fits[fits["message"] != b""]
        replicates.update(int(fit["replicate"]) for fit in with_message if is_failure(fit))
    return replicates


def _fit_failed(fit: Any) -> bool:
    return fit["status"] == FAILED


def _metric_failed(fit: Any) -> bool:
    return fit["message"].startswith(b"Metric ") and b" failed: " in fit["message"]


def _show(store: Store, cell: int, replicate: int, methods: list[int], replay: Replay) -> None:
    """Print the messages of the replayed fits and a table of them beside the stored ones, and warn of differences."""
    plan = store.plan
    rows = []
    warnings = []
    for method, attempt, fields in zip(methods, replay.attempts, replay.fields, strict=True):
        name = plan.methods[method].name
        mse = fields.get("mse", math.nan)
        stored_columns = ["not done", ""]
        stored = store.finished(method, cell, ["status", "mse"], range(replicate, replicate + 1)).tolist()
        if stored:
            stored_status, stored_mse = stored[0]
            stored_columns = [STATUS_NAMES[stored_status], plain(stored_mse, _MSE_DIGITS)]
            both_failed = stored_status == fields["status"] == FAILED
            if not (math.isclose(mse, stored_mse, rel_tol=_MSE_TOLERANCE) or both_failed):
                cause = _likely_cause(plan, cell, method)
                warnings.append(f"warning: the replayed fit of {name} differs from the stored one. {cause}")
        rows.append([name, STATUS_NAMES[fields["status"]], plain(mse, _MSE_DIGITS), *stored_columns])
        if "message" in fields:
            print(f"{name}: {fields['message']}\n{attempt.detail}")
    header = ["Method", "Status", "MSE", "Stored status", "Stored MSE"]
    table = Table("", f"{plan.cells[cell]}, replicate {replicate + 1}", "", header, rows, None)
    print(as_text(table), end="", flush=True)
    for warning in warnings:
        notify(warning)


def _likely_cause(plan: Plan, cell: int, method: int) -> str:
    """Why a replayed fit may differ from the stored one."""
    parts = plan.parts_for(cell, method)
    for part in parts:
        if part.base and part.revision != (revision := built_in(part).revision):
            return f"The campaign has revision {part.revision} of {part}, and this hpcws has {revision}."
    own = [str(part) for part in parts if part.function and part.kind != "metric"]
    if own:
        return (
            f"The result of {' or '.join(own)} may depend on something other than its arguments: earlier calls, "
            "a generator of its own, the clock or a file. Draw random numbers from `rng`, and keep no state."
        )
    return "Another processor or library version may round differently; see the report's provenance."


def _plot(path: Path, plan: Plan, cell: int, methods: list[int], replay: Replay) -> None:
    fits = zip(methods, replay.fits, strict=True)
    estimates = {plan.methods[method].name: fit.estimate for method, fit in fits if fit}
    if replay.y.ndim == 2:
        save_images_plot(path, replay.y, estimates, *image_truth(plan, cell, replay.truth))
        return
    observed = Record(replay.y, plan.signals[plan.signal_of(cell)].step, label=str(plan.cells[cell]))
    save_plot(path, observed, estimates or {"Noisy": observed.values}, replay.truth)
