"""The builder of a results.h5, empty or with the records of older ones. The file takes its name once it is whole."""

import secrets
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from hpcws.core.files import replacing
from hpcws.store import disk_space
from hpcws.store.layout import (
    FORMAT,
    RUN_BYTES,
    RUN_SLOTS,
    VERSION,
    FitRows,
    blank,
    checksums,
    digest,
    estimate_starts,
    record_type,
)
from hpcws.store.reader import Store
from hpcws.store.sparse import Positions, written_blocks
from hpcws.store.writer import FileSink, Sink
from hpcws.study.amend import Amendment
from hpcws.study.status import FAILED


def build(path: Path, amendment: Amendment, sources: Sequence[Store] = (), keep_failed: bool = True) -> None:
    """Write the store of `amendment.plan`, with the sources' records.

    Where two sources hold the same fit, a success wins over a failure, and otherwise the later source wins.
    """
    disk_space.require_space(path.parent, amendment.plan)
    with replacing(path) as partial:
        _write_empty_store(partial, amendment, [slot for source in sources for slot in source.run_slots()])
        with Store(partial) as target, closing(FileSink(partial)) as sink:
            for source in sources:
                _copy(source, target, sink, amendment, keep_failed, overwrites=source is not sources[0])


def _write_empty_store(path: Path, amendment: Amendment, runs: list[bytes]) -> None:
    """Write the plan, the samples and the provenance of earlier `runs`, and allocate the records."""
    plan = amendment.plan
    text = plan.to_json().encode()
    # HDF5 takes a full disk badly, so find out first whether what it writes itself will fit.
    disk_space.reserve(path, disk_space.store_bytes(plan), sparse_from=disk_space.front_bytes(plan))
    with h5py.File(path, "w", locking=False, meta_block_size=disk_space.metadata_bytes(plan)) as h5:
        h5.attrs["format"] = np.bytes_(FORMAT)
        h5.attrs["format_version"] = VERSION
        h5.attrs["identity"] = np.bytes_(secrets.token_hex(8))
        h5.create_dataset("plan", data=np.bytes_(text)).attrs["digest"] = np.bytes_(digest(text))
        series = [values.astype("<f8").ravel() for values in amendment.series]
        h5["signals"] = np.concatenate(series)
        h5["signal_digests"] = np.array([digest(values) for values in series], "S32")
        h5["runs"] = _run_slots(runs)
        for index, spec in enumerate(plan.methods):
            _allocate(h5, f"fits/{index}", (len(plan.cells), plan.capacity), record_type(spec, plan), spec.name)
        if plan.kept:
            for index, spec in enumerate(plan.methods):
                _allocate(h5, f"estimates/{index}", (estimate_starts(plan)[-1],), "<f8", spec.name)
    size = path.stat().st_size
    disk_space.reserve(path, size, sparse_from=0 if plan.shard else size)  # each shard fills only its share


def _run_slots(runs: list[bytes]) -> NDArray[np.bytes_]:
    """Each run once. If there are too many, the last slot holds the latest."""
    runs = list(dict.fromkeys(runs))
    if len(runs) > RUN_SLOTS:
        runs = [*runs[: RUN_SLOTS - 1], runs[-1]]
    slots = np.zeros(RUN_SLOTS, f"S{RUN_BYTES}")
    slots[: len(runs)] = runs
    return slots


def _allocate(h5: h5py.File, name: str, shape: tuple[int, ...], dtype: Any, method: str) -> None:
    """Make a contiguous dataset that has its place in the file at once, and is not filled."""
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = h5.create_dataset(name, shape, dtype, dcpl=early, fill_time="never")
    dataset.attrs["method"] = np.bytes_(method.encode())


def _copy(source: Store, target: Store, sink: Sink, amendment: Amendment, keep_failed: bool, overwrites: bool) -> None:
    """Copy the records and estimates that the amendment keeps. `overwrites` says that the target may have some."""
    old, new = source.plan, target.plan
    indices = {cell.key: index for index, cell in enumerate(new.cells) if amendment.keeps_cell(cell)}
    new_cell_of = np.array([indices.get(cell.key, -1) for cell in old.cells])  # -1 for a cell that is dropped
    for method, spec in enumerate(old.methods):
        if not amendment.keeps(spec):
            continue
        new_method = new.method_index(spec.name)
        for positions, records, valid in written_blocks(source, method, 0, len(old.cells) * old.capacity):
            cells, replicates = np.divmod(positions, old.capacity)
            new_cells = new_cell_of[cells]
            valid &= new_cells >= 0
            failed = valid & (records["status"] == FAILED)
            if not keep_failed and new_method < new.job_methods:
                in_job = (new_cells < new.job_cells) & (replicates < new.replicates)
                valid &= ~(failed & in_job)
            if overwrites and failed.any():
                valid[failed] &= ~_have_succeeded(target, new_method, new_cells[failed], replicates[failed])
            new_positions = new_cells * new.capacity + replicates
            _write_records(target, sink, new_method, new_positions, records, valid)
            if not old.kept:
                continue
            for row in np.flatnonzero(valid & (records["estimate_checksum"] != 0)).tolist():
                replicate = int(replicates[row])
                checksum = int(records["estimate_checksum"][row])
                values = source.estimate(method, int(cells[row]), replicate, checksum)
                if values is not None:
                    offset = target.estimate_offset(new_method, int(new_cells[row]), replicate)
                    sink.write_at(offset, values.view(np.uint8).data)


def _have_succeeded(store: Store, method: int, cells: Positions, replicates: Positions) -> NDArray[np.bool_]:
    """Whether the store holds a success for each of these fits."""
    succeeded = np.zeros(cells.size, bool)
    for cell in np.unique(cells).tolist():
        asked = replicates[cells == cell]
        stored = store.finished(method, cell, ["replicate", "status"], range(int(asked.min()), int(asked.max()) + 1))
        successes = stored["replicate"][stored["status"] != FAILED]
        succeeded[cells == cell] = np.isin(asked + 1, successes)  # records count replicates from 1
    return succeeded


def _write_records(
    store: Store, sink: Sink, method: int, positions: Positions, records: FitRows, chosen: NDArray[np.bool_]
) -> None:
    """Write the chosen records to their positions. Each run of neighbours takes one write."""
    records = _converted(records, store.dtypes[method])
    content = records.view(np.uint8).data
    size = records.itemsize
    continues = chosen[:-1] & chosen[1:] & (np.diff(positions) == 1)
    firsts = np.flatnonzero(chosen & ~np.append(False, continues))
    lasts = np.flatnonzero(chosen & ~np.append(continues, False))
    offsets = store.offset(method, 0, 0) + size * positions[firsts]
    for offset, first, last in zip(offsets.tolist(), firsts.tolist(), lasts.tolist(), strict=True):
        sink.write_at(offset, content[first * size : (last + 1) * size])


def _converted(records: FitRows, dtype: np.dtype[np.void]) -> FitRows:
    """The records in a type that has other fields, or fields by level of another length."""
    if records.dtype == dtype:
        return records
    converted = blank(dtype, records.size)
    for name in set(records.dtype.names or ()) & set(dtype.names or ()):
        shared = tuple(slice(min(sizes)) for sizes in zip(records[name].shape, converted[name].shape, strict=True))
        converted[name][shared] = records[name][shared]
    converted["checksum"] = checksums(converted)
    return converted
