from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from hpcws.analysis.selection import Selection, select
from hpcws.cli.arguments import add_campaign, add_cell_filter, cell_conditions, count
from hpcws.cli.plots import plot_path, save_plot
from hpcws.core.errors import InputError
from hpcws.data.record import Record
from hpcws.report.numbers import plain
from hpcws.report.table import Table
from hpcws.store.reader import Store
from hpcws.study.replicate import Experiment
from hpcws.study.status import FAILED, STATUS_NAMES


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
        help="draw truth, observation and estimates",
    )
    add_cell_filter(parser)


def run(arguments: Namespace) -> int:
    with Store(arguments.campaign) as store, closing(Experiment(store.plan)) as experiment:
        plan = store.plan
        selection = select(plan, cell_conditions(arguments), arguments.method)
        cell, replicate = _find(store, selection, arguments)
        truth = store.truth(plan.signal_of(cell))
        experiment.enter_cell(cell, truth)
        rows, estimates = [], {}
        for method, (attempt, fields) in zip(
            selection.methods, experiment.run(replicate, selection.methods), strict=True
        ):
            name = plan.methods[method].name
            stored = store.finished(method, cell, ["status", "mse"], range(replicate, replicate + 1))
            then = [STATUS_NAMES[stored["status"][0]], plain(stored["mse"][0], 8)] if stored.size else ["not done", ""]
            rows.append([name, STATUS_NAMES[fields["status"]], plain(fields.get("mse", float("nan")), 8), *then])
            if "message" in fields:
                print(f"{name}: {fields['message']}\n{attempt.detail}")
            if attempt.fit and fields["status"] != FAILED:
                estimates[name] = attempt.fit.estimate
        header = ["Method", "Status", "MSE", "Stored status", "Stored MSE"]
        print(Table("", f"{plan.cells[cell]}, replicate {replicate + 1}", "", header, rows, None).text(), end="")
        if arguments.plot:
            observed = Record(experiment.observe(replicate), plan.signals[plan.signal_of(cell)].step)
            save_plot(Path(arguments.plot), observed, estimates or {"Noisy": observed.values}, truth)
    return 0


def _find(store: Store, selection: Selection, arguments: Namespace) -> tuple[int, int]:
    """The first cell that is chosen, and the replicate from 0."""
    wanted = arguments.replicate
    if wanted and wanted > store.plan.capacity:
        raise InputError(f"there is no replicate {wanted}. Choose from 1 to {store.plan.capacity}.")
    if not arguments.failed:
        return selection.cells[0], (wanted or 1) - 1
    for cell in selection.cells:
        found = [store.finished(method, cell, ["replicate", "status"]) for method in selection.methods]
        failed = {int(number) for fits in found for number in fits["replicate"][fits["status"] == FAILED]}
        if failed := failed & {wanted} if wanted else failed:
            return cell, min(failed) - 1
    raise InputError("none of the chosen fits has failed. Leave out --failed.")
