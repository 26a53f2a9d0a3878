"""Checking that an edit which the user calls harmless gives the stored fits again."""

import shlex
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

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


def checked(old: Store, amendment: Amendment) -> Amendment:
    """The amendment, with its accepted edits noted in its plan. Raises InputError if a fit has changed."""
    edits: dict[str, tuple[Part, list[str]]] = {}
    for change in amendment.accepted:
        assert change.part
        edits.setdefault(change.part.identity, (change.part, []))[1].append(change.what)
    notes = []
    with closing(Experiment(amendment)) as experiment:
        for part, what in edits.values():
            chosen = list(_chosen_fits(old, amendment, part))
            for cell, method, replicate in chosen:
                _compare(old, amendment, experiment, part, cell, method, replicate)
            outcome = f"{len(chosen)} stored fits were made again, and agreed"
            notify(f"accepted the edit of {part}: {outcome}")
            notes.append(
                f"On {datetime.now(UTC):%Y-%m-%d}, an edit of {part} was accepted: {'; '.join(what)}. {outcome}."
            )
    return replace(amendment, plan=replace(amendment.plan, accepted=[*amendment.plan.accepted, *notes]))


def _chosen_fits(old: Store, amendment: Amendment, part: Part) -> Iterator[tuple[int, int, int]]:
    """Some successful fits of each length that rest on the part, over all cells: (cell, method, replicate)."""
    plan = old.plan
    by_length: dict[int, list[tuple[int, int, list[int]]]] = {}
    for cell in (index for index, each in enumerate(plan.cells) if amendment.keeps_cell(each)):
        for method in (index for index, spec in enumerate(plan.methods) if amendment.keeps(spec)):
            is_own = part.kind != "method" or plan.methods[method].key == part.key
            if is_own and part.identity in [each.identity for each in plan.parts_for(cell, method)]:
                rows = old.finished(method, cell, ["replicate", "status"])
                if numbers := rows["replicate"][rows["status"] != FAILED][:_FITS_OF_A_LENGTH].tolist():
                    by_length.setdefault(plan.cells[cell].n, []).append((cell, method, numbers))
    for found in by_length.values():
        fits = [(cell, method, number - 1) for cell, method, numbers in found for number in numbers]
        places = np.unique(np.linspace(0, len(fits) - 1, _FITS_OF_A_LENGTH).round().astype(int))
        yield from (fits[place] for place in places)


def _compare(
    old: Store, amendment: Amendment, experiment: Experiment, part: Part, cell: int, method: int, replicate: int
) -> None:
    """The indices are those of the stored plan."""
    plan, name = amendment.plan, old.plan.methods[method].name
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
    """A method's diagnostics may hold timings, and are left out."""
    if again["status"][0] == FAILED:
        return f"the fit now fails ({again['message'][0].decode(errors='replace')})"
    left_out = ["seconds"] if part.kind == "metric" else ["seconds", "spare_values"]
    for name in stored.dtype.names or ():
        is_measure = stored.dtype[name].base.kind == "f" and name not in left_out
        if is_measure and not np.allclose(stored[name], again[name], rtol=_ROUNDING, atol=0, equal_nan=True):
            return f"{name} was {stored[name][0]} and is {again[name][0]}"
    return ""
