"""The tables of quality control and provenance: what became of the fits, and what made them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from hpcws.analysis.reading.sweeps import TunedSpec
from hpcws.analysis.summaries.results import Results
from hpcws.core.errors import InputError
from hpcws.report.elements.design import Design
from hpcws.report.elements.labels import as_source, label_of
from hpcws.report.elements.numbers import level
from hpcws.report.elements.table import Table
from hpcws.study.kinds import settings_of
from hpcws.study.parts import MethodSpec, Part

# The headings of the tallies, in the order of the table.
_OUTCOMES = {
    "replicates": "Succeeded",
    "failed": "Failed",
    "warnings": "Warned",
    "retried": "Tried twice",
    "not_converged": "Not converged",
    "bound_hits": "Bound hits",
    "fallbacks": "Fall-backs",
    "metric_failures": "Metric failed",
}
_ALWAYS_SHOWN = ("replicates", "failed", "warnings")  # the other outcomes are shown only if they occurred
_MOST_OPEN_MESSAGES = 12  # a longer table is folded
_MOST_OPEN_RUNS = 3
# What a method can be given beside the observation, by its name in `MethodSpec.told`.
_ORACLE_INPUTS = {"truth": "the truth", "true_sigma": "the true σ", "noise_sample": "a sample of the noise"}


def quality_control(design: Design) -> list[Table]:
    tables = [_outcomes(design)]
    if design.results.messages:
        tables.append(_messages(design))
    return tables


def _outcomes(design: Design) -> Table:
    results = design.results
    totals = {name: results.tallies[name].sum(axis=0) for name in _OUTCOMES}
    shown = [name for name in _OUTCOMES if name in _ALWAYS_SHOWN or totals[name].any()]
    rows = [[method, *(f"{totals[name][place]:,}" for name in shown)] for place, method in enumerate(design.names)]
    caption = "Counts of fits. Failed fits enter no mean; those that warned do."
    if results.messages:
        caption += " The table of messages, below, says what each warning and failure was."
    if "bound_hits" in shown:
        caption += " A bound hit is a mixture weight at the edge of its search box, common where one slab is preferred."
    header = ["Method", *(_OUTCOMES[name] for name in shown)]
    data = {"method": results.methods, **totals}
    return Table("quality", "Outcomes of the fits", caption, header, rows, data)


def _messages(design: Design) -> Table:
    results = design.results
    rows = []
    data = []
    for (method, text), count in results.messages.most_common():
        rows.append([design.names[method], text, f"{count:,}"])
        data.append({"method": results.methods[method], "message": text, "fits": count})
    caption = "`hpcws replay` refits a replicate and shows its whole message."
    header = ["Method", "Message", "Fits"]
    folded = len(rows) > _MOST_OPEN_MESSAGES
    return Table("messages", "Messages", caption, header, rows, _columns(data), label_columns=2, folded=folded)


def provenance(design: Design, runs: list[dict[str, Any]]) -> list[Table]:
    """The tables that define the campaign's parts, and that of its runs."""
    results = design.results
    plan = results.plan
    methods = [{"method": spec.name, **_definition(spec), "told": _told(spec)} for spec in results.specs]
    shown = design.factors["signal"].levels
    origins = {(signal.name, signal.origin): _label(signal) for signal in plan.signals if signal.name in shown}
    signals = [{"signal": name, "origin": origin, "label": label} for (name, origin), label in origins.items()]
    names = [f"{spec.name} (oracle)" if spec.oracle else spec.name for spec in results.specs]
    tables = [
        _listing("methods", "Methods", methods, names),
        _listing("signals", "Signals", signals),
        _listing("noises", "Noises", [{"noise": noise.name, **_definition(noise)} for noise in _noises(results)]),
    ]
    if plan.metrics:
        metrics = [{"metric": metric.name, **_definition(metric)} for metric in plan.metrics]
        tables.append(_listing("metric_definitions", "Metrics", metrics))
    if plan.accepted:
        tables.append(_listing("accepted_edits", "Accepted edits", [{"edit": sentence} for sentence in plan.accepted]))
    return [*tables, _runs(runs or [{"started": "never"}])]


def _told(spec: MethodSpec) -> str:
    inputs = [_ORACLE_INPUTS[each] for each in spec.told]
    if isinstance(spec, TunedSpec):
        inputs.append("the errors of its points on the other folds")
    return ", ".join(inputs)


def _noises(results: Results) -> list[Part]:
    keys = {cell.noise.casefold() for cell in results.cells}
    return [noise for noise in results.plan.noises if noise.key in keys]


def _definition(part: Part) -> dict[str, str]:
    """The columns that say what a part is. A built-in part shows all of its options, also those left at the default."""
    if isinstance(part, TunedSpec):
        source = f"the {len(part.points)} points of {part.sweep}, chosen by cross-fitting"
        return {"definition": source, "options": "", "label": _label(part)}
    options = part.options
    if part.base:
        try:
            options = {key: value for key, value in vars(settings_of(part)).items() if value is not None}
        except (InputError, KeyError, TypeError):  # the part is of a later release
            options = part.options
    source = part.base or getattr(part, "origin", "")
    if part.function:
        source = f"{part.function.reference} (source {part.function.fingerprint[:8]})"
    settings = (f"{key}\u00a0=\u00a0{json.dumps(value, ensure_ascii=False)}" for key, value in options.items())
    return {"definition": source, "options": ", ".join(settings), "label": _label(part)}


def _label(part: Part) -> str:
    return label_of(part) if part.label else ""


def _runs(runs: list[dict[str, Any]]) -> Table:
    """The table of runs, which shows of each only what differs from the one before."""
    rows = []
    before: dict[str, Any] = {}
    for number, run in enumerate(runs, 1):
        for key, value in run.items():
            if value != before.get(key) and value != "":
                rows.append([str(number), _heading(key), level(value)])
        before = run
    caption = "Each start that computed fits, with what differs from the one before."
    header = ["Run", "Item", "Value"]
    folded = len(runs) > _MOST_OPEN_RUNS
    return Table("runs", "Runs", caption, header, rows, _columns(runs), label_columns=3, folded=folded, block_columns=1)


def _columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The rows as the columns of a CSV file."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [_for_csv(row.get(key, "")) for row in rows] for key in keys}


def _for_csv(value: Any) -> Any:
    return value if isinstance(value, int | float) else as_source(str(value)).replace("\u00a0", " ")


def _heading(column: str) -> str:
    return column.replace("_", " ").capitalize().replace("Mpi", "MPI")


def _listing(name: str, title: str, rows: Sequence[Mapping[str, str]], labels: Sequence[str] = ()) -> Table:
    """A table of texts, without the columns that are empty. `labels` are shown in place of the first column."""
    keys = [key for key in rows[0] if any(row[key] for row in rows)]
    lines = [[row[key] for key in keys] for row in rows]
    for line, label in zip(lines, labels, strict=False):
        line[0] = label
    return Table(name, title, "", list(map(_heading, keys)), lines, _columns(rows), label_columns=len(keys))
