"""Reading which fits a store holds, in pieces that several ranks can share."""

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
    """The MSEs are read only where they decide when a cell stops."""

    piece: Piece
    status: NDArray[np.uint8]
    mse: Floats | None
    damaged: int = 0


def pieces(plan: Plan) -> list[Piece]:
    size = len(plan.cells) * plan.capacity
    starts = range(0, size, _PIECE_RECORDS)
    return [Piece(method, at, min(at + _PIECE_RECORDS, size)) for method in range(len(plan.methods)) for at in starts]


def survey(store: Store, piece: Piece, with_mse: bool = False) -> Survey:
    status, damaged = np.zeros(piece.stop - piece.start, np.uint8), 0
    mse = np.full(status.size, np.nan) if with_mse or store.plan.precision else None
    for positions, records, valid in written_blocks(store, piece.method, piece.start, piece.stop):
        found = (records["status"] * valid).astype(np.uint8)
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
    """A fit of the job that lacks its kept estimate is not done. Gives the count of estimates that are damaged."""
    plan, damaged = store.plan, 0
    cells, replicates = np.divmod(positions, plan.capacity)
    due = (replicates < min(plan.kept, plan.replicates)) & (cells < plan.job_cells) & (method < plan.job_methods)
    for row in np.flatnonzero(due & (status != MISSING) & (status != FAILED)).tolist():
        checksum = int(records["estimate_checksum"][row])
        if store.estimate(method, int(cells[row]), int(replicates[row]), checksum) is None:
            status[row] = MISSING
            damaged += checksum != 0
    return damaged


def carried_over(store: Store, amendment: "Amendment", keep_failed: bool = True) -> Iterator[Survey]:
    """What the amended store would hold, without building it."""
    old, new = store.plan, amendment.plan
    cells = {cell.key: index for index, cell in enumerate(new.cells) if amendment.keeps_cell(cell)}
    for method, spec in enumerate(old.methods):
        for cell, key in enumerate(each.key for each in old.cells):
            if amendment.keeps(spec) and key in cells:
                found = survey(
                    store, Piece(method, cell * old.capacity, (cell + 1) * old.capacity), bool(new.precision)
                )
                without_estimate = found.status[old.kept : new.kept]
                without_estimate[without_estimate != FAILED] = MISSING
                found.status[(found.status == FAILED) & (not keep_failed)] = MISSING
                start = cells[key] * new.capacity
                yield Survey(Piece(new.method_index(spec.name), start, start + old.capacity), found.status, found.mse)
