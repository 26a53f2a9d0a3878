"""The check behind --accept: an edit that the user calls harmless must give some stored fits again."""

import shlex
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from hpcws.core.errors import InputError, notify
from hpcws.store.block import RecordBlock
from hpcws.store.layout import FitRows
from hpcws.store.reader import Store
from hpcws.study.amend import Amendment
from hpcws.study.experiment import Experiment
from hpcws.study.parts import Part
from hpcws.study.status import FAILED

_FITS_OF_A_LENGTH = 4
_ROUNDING = 1e-9


class _StoredFit(NamedTuple):
    """A fit by its indices in the stored plan. The replicate counts from 0."""

    cell: int
    method: int
    replicate: int


def check_accepted_edits(old: Store, amendment: Amendment) -> Amendment:
    """The amendment, with its accepted edits noted in its plan. Raises InputError if a fit has changed."""
    parts: dict[str, Part] = {}
    edits: dict[str, list[str]] = {}
    for change in amendment.accepted:
        assert change.part
        parts.setdefault(change.part.identity, change.part)
        edits.setdefault(change.part.identity, []).append(change.what)
    notes = []
    with closing(Experiment(amendment)) as experiment:
        for identity, part in parts.items():
            chosen = list(_chosen_fits(old, amendment, part))
            for fit in chosen:
                _require_same_result(old, amendment, experiment, part, fit)
            outcome = f"{len(chosen)} stored fits were made again, and agreed"
            notify(f"accepted the edit of {part}: {outcome}")
            what = "; ".join(edits[identity])
            notes.append(f"On {datetime.now(UTC):%Y-%m-%d}, an edit of {part} was accepted: {what}. {outcome}.")
    plan = replace(amendment.plan, accepted=[*amendment.plan.accepted, *notes])
    return replace(amendment, plan=plan)


def _chosen_fits(old: Store, amendment: Amendment, part: Part) -> Iterator[_StoredFit]:
    """A few successful fits of each length that rest on the part, spread evenly over the cells and methods."""
    by_length: dict[int, list[_StoredFit]] = {}
    for fit in _first_successes(old, amendment, part):
        by_length.setdefault(old.plan.cells[fit.cell].n, []).append(fit)
    for fits in by_length.values():
        places = np.unique(np.linspace(0, len(fits) - 1, _FITS_OF_A_LENGTH).round().astype(int))
        yield from (fits[place] for place in places)


def _first_successes(old: Store, amendment: Amendment, part: Part) -> Iterator[_StoredFit]:
    """The first few of each cell and method that rest on the part, and that the amendment keeps."""
    plan = old.plan
    cells = [index for index, cell in enumerate(plan.cells) if amendment.keeps_cell(cell)]
    methods = [index for index, spec in enumerate(plan.methods) if amendment.keeps(spec)]
    if part.kind == "method":  # not those that are only compared with it
        methods = [method for method in methods if plan.methods[method].key == part.key]
    for cell in cells:
        for method in methods:
            if part.identity not in [used.identity for used in plan.parts_for(cell, method)]:
                continue
            rows = old.finished(method, cell, ["replicate", "status"])
            numbers = rows["replicate"][rows["status"] != FAILED]
            for number in numbers[:_FITS_OF_A_LENGTH].tolist():
                yield _StoredFit(cell, method, number - 1)


def _require_same_result(old: Store, amendment: Amendment, experiment: Experiment, part: Part, fit: _StoredFit) -> None:
    """Make the fit again with the edited part, and raise InputError if it differs from its record."""
    cell, method, replicate = fit
    plan = amendment.plan
    name = old.plan.methods[method].name
    new_cell = [each.key for each in plan.cells].index(old.plan.cells[cell].key)
    (fields,) = experiment.replay(new_cell, replicate, [plan.method_index(name)]).fields
    again = RecordBlock(old, method, cell, replicate, replicate + 1)
    again.add(fields)
    stored = old.finished(method, cell, None, range(replicate, replicate + 1))
    if difference := _difference(stored, again.records, part):
        raise InputError(
            f"the edit of {part} changes its results: {difference} for {name} in replicate {replicate + 1} of "
            f"{old.plan.cells[cell]}. Undo the edit, or recompute the fits with --redo {shlex.quote(part.name)}."
        )


def _difference(stored: FitRows, again: FitRows, part: Part) -> str:
    """The first difference between two records in words, or "" if there is none."""
    if again["status"][0] == FAILED:
        return f"the fit now fails ({again['message'][0].decode(errors='replace')})"
    left_out = ["seconds"]
    if part.kind != "metric":
        left_out.append("spare_values")  # a method's diagnostics may hold timings
    for name in stored.dtype.names or ():
        is_measure = stored.dtype[name].base.kind == "f" and name not in left_out
        if is_measure and not np.allclose(stored[name], again[name], rtol=_ROUNDING, atol=0, equal_nan=True):
            return f"{name} was {stored[name][0]} and is {again[name][0]}"
    return ""
