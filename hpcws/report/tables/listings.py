"""The tables of what became of the fits, and of what made them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from hpcws.analysis.summaries.results import Results
from hpcws.core.errors import InputError
from hpcws.report.elements.design import Design
from hpcws.report.elements.labels import as_source, label_of
from hpcws.report.elements.numbers import level
from hpcws.report.elements.table import Table
from hpcws.study.kinds import settings_of
from hpcws.study.parts import Part

_CHECKS = {
    "replicates": "Succeeded",
    "failed": "Failed",
    "warnings": "Warned",
    "retried": "Tried twice",
    "not_converged": "Not converged",
    "bound_hits": "Bound hits",
    "fallbacks": "Fall-backs",
    "metric_failures": "Metric failed",
}
_TOLD = {"truth": "the truth", "true_sigma": "the true σ", "noise_sample": "a sample of the noise"}


def quality_control(design: Design) -> list[Table]:
    results = design.results
    totals = {name: results.tallies[name].sum(axis=0) for name in _CHECKS}
    shown = [name for index, name in enumerate(_CHECKS) if index < 3 or totals[name].any()]
    rows = [[method, *(f"{totals[name][place]:,}" for name in shown)] for place, method in enumerate(design.names)]
    caption = "Counts of fits. Failed fits enter no mean; those that warned do."
    if results.messages:
        caption += " The table of messages, below, says what each warning and failure was."
    if "bound_hits" in shown:
        caption += " A bound hit is a mixture weight at the edge of its search box, common where one slab is preferred."
    header, data = ["Method", *(_CHECKS[name] for name in shown)], {"method": results.methods, **totals}
    tables = [Table("quality", "Outcomes of the fits", caption, header, rows, data)]
    if results.messages:
        found = results.messages.most_common()
        rows = [[design.names[method], text, f"{count:,}"] for (method, text), count in found]
        data = _columns(
            [{"method": results.methods[method], "message": text, "fits": count} for (method, text), count in found]
        )
        caption = "`hpcws replay` refits a replicate and shows its whole message."
        tables.append(
            Table("messages", "Messages", caption, ["Method", "Message", "Fits"], rows, data, 2, len(rows) > 12)
        )
    return tables


def provenance(design: Design, runs: list[dict[str, Any]]) -> list[Table]:
    results, plan = design.results, design.results.plan
    methods = [
        {"method": spec.name, **_definition(spec), "told": ", ".join(_TOLD[each] for each in spec.told)}
        for spec in results.specs
    ]
    shown = design.factors["signal"].levels
    origins = {(signal.name, signal.origin): _label(signal) for signal in plan.signals if signal.name in shown}
    signals = [{"signal": name, "origin": origin, "label": label} for (name, origin), label in origins.items()]
    names = [f"{spec.name} (oracle)" if spec.oracle else spec.name for spec in results.specs]
    tables = [
        listing("methods", "Methods", methods, names),
        listing("signals", "Signals", signals),
        listing("noises", "Noises", [{"noise": noise.name, **_definition(noise)} for noise in _noises(results)]),
    ]
    if plan.metrics:
        metrics = [{"metric": metric.name, **_definition(metric)} for metric in plan.metrics]
        tables.append(listing("metric_definitions", "Metrics", metrics))
    if plan.accepted:
        tables.append(listing("accepted_edits", "Accepted edits", [{"edit": sentence} for sentence in plan.accepted]))
    return [*tables, _runs(runs or [{"started": "never"}])]


def _noises(results: Results) -> list[Part]:
    keys = {cell.key[3] for cell in results.cells}
    return [noise for noise in results.plan.noises if noise.key in keys]


def _definition(part: Part) -> dict[str, str]:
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
    """Of each later run, only what differs from the one before."""
    rows = [
        [str(number), heading_of(key), level(value)]
        for number, (run, before) in enumerate(zip(runs, [{}, *runs], strict=False), 1)
        for key, value in run.items()
        if value != before.get(key) and value != ""
    ]
    caption = "Each start that computed fits, with what differs from the one before."
    return Table("runs", "Runs", caption, ["Run", "Item", "Value"], rows, _columns(runs), 3, len(runs) > 3, blocks=1)


def _columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [_stored(row.get(key, "")) for row in rows] for key in keys}


def _stored(value: Any) -> Any:
    return value if isinstance(value, int | float) else as_source(str(value)).replace("\u00a0", " ")


def heading_of(column: str) -> str:
    return column.replace("_", " ").capitalize().replace("Mpi", "MPI")


def listing(name: str, title: str, rows: Sequence[Mapping[str, str]], labels: Sequence[str] = ()) -> Table:
    """Texts as they are, but for empty columns. labels: to show in place of the first column."""
    keys = [key for key in rows[0] if any(row[key] for row in rows)]
    lines = [[row[key] for key in keys] for row in rows]
    for line, label in zip(lines, labels, strict=False):
        line[0] = label
    return Table(name, title, "", list(map(heading_of, keys)), lines, _columns(rows), len(keys))
