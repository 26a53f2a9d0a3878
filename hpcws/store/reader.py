"""The reader of a store. It is safe at any time: a record that is being written does not verify, and is not done."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.functions.function import Function
from hpcws.functions.notes import Notes, with_files_of
from hpcws.store import extra_columns, migration
from hpcws.store.layout import (
    FILE_NAME,
    FORMAT,
    RUN_SLOTS,
    SAMPLE_BYTES,
    VERSION,
    FitRows,
    checksums,
    digest,
    estimate_checksum,
    estimate_starts,
    estimate_width,
)
from hpcws.study.parts import Part
from hpcws.study.plan import Plan
from hpcws.study.status import FAILED, OK

_BLOCK_BYTES = 2**21
_H5_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)


def store_path(place: Path) -> Path:
    """The store of a campaign that is named by its folder, or by the store itself."""
    return place if place.is_file() else place / FILE_NAME


@cache
def _record_type(encoded: bytes) -> np.dtype[np.void]:
    """The NumPy type of an encoded HDF5 type. h5py is slow to translate one, and all shards have the same."""
    return h5py.h5t.decode(encoded).dtype


def are_valid(records: FitRows, positions: NDArray[np.int64], capacity: int) -> NDArray[np.bool_]:
    """Whether each record is that of a finished fit, lies at its own position, and is whole."""
    valid = (records["status"] >= OK) & (records["status"] <= FAILED)
    if valid.any():
        valid &= records["replicate"] == positions % capacity + 1
        valid &= records["checksum"] == checksums(records)
    return valid


def _with_notes(plan: Plan, notes: dict[str, list[Function]]) -> Plan:
    """The plan with the data files that ranks have noted since it was stored."""
    if not notes:
        return plan

    def noted(part: Part) -> Part:
        if part.function and part.identity in notes:
            return replace(part, function=with_files_of(part.function, *notes[part.identity]))
        return part

    return plan.with_each_part(noted)


class Store:
    """An open results.h5. h5py tells where things lie; they are then read from there, past any of its caches.

    Methods and cells are given by their indices in the plan, and replicates count from 0 unless it says otherwise.
    A record's position among those of its method is cell · capacity + replicate.

    Attributes:
        version: The version of the file's format.
        stored_plan: The plan as the file holds it.
        plan: That plan with the data files that ranks have noted since.
        identity: A random tag, which is new whenever the file is built anew.
        dtypes: The type of each method's records.
    """

    def __init__(self, place: Path) -> None:
        self.path = store_path(place)
        if not self.path.exists():
            raise InputError(f"{place} holds no campaign ({FILE_NAME} is missing). Give the folder of a `hpcws run`.")
        self._file = self.path.open("rb", buffering=0)
        try:
            with h5py.File(self._file, "r") as h5:
                self._read_plan(h5)
                self._read_layout(h5)
        except InputError:
            self.close()
            raise
        except _H5_ERRORS as error:
            self.close()
            raise self._unreadable(error) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def _read_plan(self, h5: h5py.File) -> None:
        if "format" not in h5.attrs or h5.attrs["format"] != FORMAT.encode():
            raise InputError(f"{self.path} is an HDF5 file, but not a campaign. Choose another folder.")
        self.version = int(h5.attrs["format_version"])
        if self.version > VERSION:
            raise InputError(
                f"{self.path} has format version {self.version}, and this hpcws reads up to {VERSION}. Upgrade hpcws."
            )
        text = h5["plan"][()].tobytes()
        if digest(text).encode() != h5["plan"].attrs["digest"]:
            raise ValueError("the job does not match its checksum")
        self.stored_plan = Plan.from_fields(migration.upgraded(json.loads(text), self.version))
        notes = Notes(self.path.parent).read() if self.path.name == FILE_NAME else {}
        self.plan = _with_notes(self.stored_plan, notes)

    def _read_layout(self, h5: h5py.File) -> None:
        self.identity = h5.attrs["identity"].decode()
        methods = range(len(self.plan.methods))
        datasets = [h5py.h5d.open(h5.id, b"fits/%d" % method) for method in methods]
        self.dtypes = [_record_type(dataset.get_type().encode()) for dataset in datasets]
        self._offsets: list[int] = [dataset.get_offset() for dataset in datasets]
        signal_starts = np.cumsum([0, *(part.n for part in self.plan.sampled)])
        self._signal_offsets = h5["signals"].id.get_offset() + SAMPLE_BYTES * signal_starts
        self._signal_digests = h5["signal_digests"][()]
        self._estimate_offsets: list[int] = []
        self._estimate_starts: list[int] = []
        if self.plan.kept:
            self._estimate_offsets = [h5[f"estimates/{method}"].id.get_offset() for method in methods]
            self._estimate_starts = estimate_starts(self.plan)
        self.run_bytes: int = h5["runs"].dtype.itemsize
        self.runs_offset: int = h5["runs"].id.get_offset()

    def _unreadable(self, error: Exception) -> InputError:
        if cut := re.search(r"truncated file.*stored_eof = (\d+)", str(error)):
            return InputError(
                f"{self.path} is truncated: it should have {int(cut[1]):,} bytes. Copy it again; or restore its length "
                f"with `truncate -s {cut[1]} {self.path}` and resume, which recomputes what was cut off."
            )
        return InputError(
            f"{self.path} is damaged, or not a campaign: {error}. It was left as it is. "
            "Restore it from a copy, or choose another folder."
        )

    def _read(self, offset: int, size: int) -> NDArray[np.uint8]:
        buffer = np.empty(size, np.uint8)
        self._file.seek(offset)
        if self._file.readinto(buffer.data) != size:
            raise self._unreadable(EOFError("it has been cut short"))
        return buffer

    def samples(self, index: int) -> Floats:
        """The samples of plan.sampled[index]."""
        values = self._read(int(self._signal_offsets[index]), SAMPLE_BYTES * self.plan.sampled[index].n)
        if digest(values).encode() != self._signal_digests[index]:
            raise self._unreadable(ValueError(f"{self.plan.sampled[index]} does not match its checksum"))
        return values.view("<f8").reshape(self.plan.sampled[index].shape)

    def truth(self, signal: int) -> Floats:
        """The samples of plan.signals[signal]."""
        return self.samples(signal)

    def series(self) -> list[Floats]:
        """The samples of each of plan.sampled."""
        return [self.samples(index) for index in range(len(self.plan.sampled))]

    def run_slots(self) -> list[bytes]:
        """The slots of provenance that are in use, as they are stored."""
        slots = self._read(self.runs_offset, RUN_SLOTS * self.run_bytes).view(f"S{self.run_bytes}")
        return [slot for slot in slots.tolist() if slot]

    def runs(self) -> list[dict[str, Any]]:
        """The provenance of the runs that computed fits."""
        runs = []
        for slot in self.run_slots():
            with suppress(ValueError):  # torn by a kill
                runs.append(json.loads(slot))
        return runs

    def offset(self, method: int, cell: int, replicate: int) -> int:
        """Where in the file a fit's record begins."""
        return self._offsets[method] + (cell * self.plan.capacity + replicate) * self.dtypes[method].itemsize

    def blocks(self, method: int, start: int, stop: int) -> Iterator[tuple[int, FitRows, NDArray[np.bool_]]]:
        """The records from position `start` to `stop`, in blocks, each as (first position, records, validity)."""
        dtype = self.dtypes[method]
        most = _BLOCK_BYTES // dtype.itemsize
        for first in range(start, stop, most):
            count = min(most, stop - first)
            records = self._read(self.offset(method, 0, first), count * dtype.itemsize).view(dtype)
            yield first, records, are_valid(records, np.arange(first, first + count), self.plan.capacity)

    def finished(
        self, method: int, cell: int, fields: Sequence[str] | None = None, replicates: range | None = None
    ) -> FitRows:
        """The finished fits of a method in a cell, with all of their fields or only these.

        A name that is not a field of the records is looked for in their extra columns.
        """
        stored = self.dtypes[method].names or ()
        names = list(stored)
        extra: list[str] = []
        if fields is not None:
            if "spare_names" in stored:
                extra = [name for name in fields if name not in stored]
            wanted = [*fields, *extra_columns.FIELDS] if extra else fields
            names = [name for name in stored if name in wanted]
        if replicates is None:
            replicates = range(self.plan.capacity)
        rows = self._valid_rows(method, cell, names, replicates)
        if extra:
            return extra_columns.unpacked(rows, extra, self.plan.methods[method])
        return rows

    def _valid_rows(self, method: int, cell: int, names: list[str], replicates: range) -> FitRows:
        dtype = self.dtypes[method]
        first = cell * self.plan.capacity
        rows = np.empty(len(replicates), [(name, dtype[name]) for name in names])
        count = 0
        for _, records, valid in self.blocks(method, first + replicates.start, first + replicates.stop):
            chosen = records[names] if valid.all() else records[names][valid]
            rows[count : count + chosen.size] = chosen
            count += chosen.size
        return rows[:count]

    @cached_property
    def extra_labels(self) -> set[tuple[str, str]]:
        """The metric, if any, and the name of each number in the extra columns. Reads all the fits that have them."""
        labels = set()
        for method, spec in enumerate(self.plan.methods):
            if "spare_names" in (self.dtypes[method].names or ()):
                for _, records, valid in self.blocks(method, 0, len(self.plan.cells) * self.plan.capacity):
                    labels |= extra_columns.labels_in(records["spare_names"][valid], spec)
        return labels

    def true_sigma(self, cell: int, rows: FitRows) -> Floats:
        """The σ of the noise in each of these successful fits, which must have `mse` and `nmse`."""
        signal = self.plan.signal_of(cell)
        if self.plan.signals[signal].redraw:
            with np.errstate(invalid="ignore"):
                sd = np.sqrt(rows["mse"] / rows["nmse"])
        else:
            sd = self.truth(signal).std(ddof=1)
        return np.full(rows.size, self.plan.cells[cell].sigma(sd))

    def estimate_offset(self, method: int, cell: int, replicate: int) -> int:
        start = self._estimate_starts[cell] + replicate * estimate_width(self.plan, cell)
        return self._estimate_offsets[method] + SAMPLE_BYTES * start

    def estimate(self, method: int, cell: int, replicate: int, checksum: int) -> Floats | None:
        """What is kept of one fit, if that matches the checksum in its record."""
        if not checksum:
            return None
        size = SAMPLE_BYTES * estimate_width(self.plan, cell)
        values = self._read(self.estimate_offset(method, cell, replicate), size)
        return values.view("<f8") if estimate_checksum(values) == checksum else None

    def kept(self, method: int, cell: int) -> tuple[NDArray[np.int64], Floats, Floats]:
        """The kept estimates of a method in a cell.

        The result holds their replicates, from 1; the estimates, of shape (kept, …) with the signal's shape; and the
        truth, which has that shape too if the signal is redrawn.
        """
        found: dict[int, Floats] = {}
        if self.plan.kept:
            rows = self.finished(method, cell, ["replicate", "estimate_checksum"], range(self.plan.kept))
            for number, checksum in rows.tolist():
                estimate = self.estimate(method, cell, number - 1, checksum)
                if estimate is not None:
                    found[number] = estimate
        signal = self.plan.signal_of(cell)
        has_own_truths = self.plan.signals[signal].redraw
        values = np.array(list(found.values())).reshape(len(found), 1 + has_own_truths, *self.plan.shape_of(cell))
        truths = values[:, 1] if has_own_truths else self.truth(signal)
        return np.array(list(found), np.int64), values[:, 0], truths
