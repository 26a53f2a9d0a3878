"""Surveys of which fits a store holds. They are made in pieces, which several ranks can share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.store.layout import FitRows
from hpcws.store.reader import Store
from hpcws.store.sparse import Positions, written_blocks
from hpcws.study.plan import Plan
from hpcws.study.status import FAILED, MISSING

if TYPE_CHECKING:
    from hpcws.study.amend import Amendment

_PIECE_RECORDS = 2**17


@dataclass(frozen=True)
class Piece:
    """A method's records from position `start` to `stop`, where a position is cell · capacity + replicate."""

    method: int
    start: int
    stop: int


@dataclass(frozen=True)
class Survey:
    """The status of each fit in a piece, and the count of its damaged records and estimates.

    It has the MSEs too, if they decide when a cell stops.
    """

    piece: Piece
    status: NDArray[np.uint8]
    mse: Floats | None
    damaged: int = 0


def pieces(plan: Plan) -> list[Piece]:
    """The pieces that together cover a store."""
    size = len(plan.cells) * plan.capacity
    return [
        Piece(method, start, min(start + _PIECE_RECORDS, size))
        for method in range(len(plan.methods))
        for start in range(0, size, _PIECE_RECORDS)
    ]


def survey(store: Store, piece: Piece, with_mse: bool = False) -> Survey:
    status = np.zeros(piece.stop - piece.start, np.uint8)
    damaged = 0
    mse = np.full(status.size, np.nan) if with_mse or store.plan.precision else None
    for positions, records, valid in written_blocks(store, piece.method, piece.start, piece.stop):
        found = (records["status"] * valid).astype(np.uint8)  # MISSING, which is 0, where it is not valid
        damaged += int(np.count_nonzero(~valid & (records["checksum"] != 0)))
        if store.plan.kept:
            damaged += _require_estimates(store, piece.method, positions, records, found)
        status[positions - piece.start] = found
        if mse is not None:
            mse[positions - piece.start] = records["mse"]
    return Survey(piece, status, mse, damaged)


def _require_estimates(
    store: Store, method: int, positions: Positions, records: FitRows, status: NDArray[np.uint8]
) -> int:
    """Set `status` to MISSING for each fit of the job that lacks its kept estimate, and count the damaged estimates."""
    plan = store.plan
    damaged = 0
    cells, replicates = np.divmod(positions, plan.capacity)
    due = (replicates < min(plan.kept, plan.replicates)) & (cells < plan.job_cells) & (method < plan.job_methods)
    for row in np.flatnonzero(due & (status != MISSING) & (status != FAILED)).tolist():
        checksum = int(records["estimate_checksum"][row])
        if store.estimate(method, int(cells[row]), int(replicates[row]), checksum) is None:
            status[row] = MISSING
            if checksum:
                damaged += 1
    return damaged


def carried_over(store: Store, amendment: "Amendment", keep_failed: bool = True) -> Iterator[Survey]:
    """The surveys of the store that the amendment would make, without building it."""
    old, new = store.plan, amendment.plan
    new_cells = {cell.key: index for index, cell in enumerate(new.cells) if amendment.keeps_cell(cell)}
    for method, spec in enumerate(old.methods):
        if not amendment.keeps(spec):
            continue
        for index, cell in enumerate(old.cells):
            if cell.key not in new_cells:
                continue
            old_piece = Piece(method, index * old.capacity, (index + 1) * old.capacity)
            found = survey(store, old_piece, with_mse=bool(new.precision))
            without_estimate = found.status[old.kept : new.kept]  # a view
            without_estimate[without_estimate != FAILED] = MISSING
            if not keep_failed:
                found.status[found.status == FAILED] = MISSING
            start = new_cells[cell.key] * new.capacity
            new_piece = Piece(new.method_index(spec.name), start, start + old.capacity)
            yield Survey(new_piece, found.status, found.mse)
