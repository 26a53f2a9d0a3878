"""The records of one method for consecutive replicates of a cell, on their way from a rank to the store."""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.store import extra_columns
from hpcws.store.layout import SPARE_NAME_BYTES, SPARE_VALUES, blank, estimate_checksum
from hpcws.store.reader import Store
from hpcws.store.writer import Sink, write_with_checksums
from hpcws.study.measuring import EXTRA_COLUMNS, Fields, add_note
from hpcws.study.status import WARNING


class RecordBlock:
    """The records for the replicates from `start` to `stop`, filled in order and written in a few large pieces."""

    def __init__(self, store: Store, method: int, cell: int, start: int, stop: int) -> None:
        self._store = store
        self._method = method
        self._cell = cell
        self._start = start
        self.records = blank(store.dtypes[method], stop - start)
        self.records["replicate"] = np.arange(start + 1, stop + 1)
        self.filled = 0
        self._written = 0
        self._estimates: list[tuple[int, Floats]] = []  # not yet written, each with the replicate of its first row

    def add(self, fields: Fields, kept: Floats | None = None, count: int = 1) -> None:
        """Fill the next `count` records. `kept` has a row for each of the first ones, whose estimates are kept."""
        records = self.records[self.filled : self.filled + count]
        names = records.dtype.names or ()
        if fields.get(EXTRA_COLUMNS) and "spare_names" in names:
            fields = _with_extra_columns_packed(fields)
        for name in fields.keys() & names:
            column = records[name]
            values = fields[name]
            if name == "message":
                column[:] = values.encode(errors="replace")
            elif column.ndim == 1:
                column[:] = values
            else:
                column[:, self._places_in_field(name, np.shape(values)[-1])] = values
        if kept is not None:
            kept = np.ascontiguousarray(np.atleast_2d(kept), "<f8")
            records["estimate_checksum"][: len(kept)] = [estimate_checksum(values) for values in kept]
            self._estimates.append((self._start + self.filled, kept))
        self.filled += count

    def _places_in_field(self, name: str, width: int) -> slice:
        """Where a fit's `width` numbers go. Those by level are of the finest levels; the coarser ones stay NaN."""
        plan = self._store.plan
        if plan.methods[self._method].extras.get(name) != "levels":
            return slice(0, width)
        levels = plan.levels_of(self._cell)
        return slice(levels - width, levels)

    def flush(self, sink: Sink) -> None:
        """Give the sink the estimates and records that have been added since the last flush."""
        if self._written == self.filled:
            return
        for replicate, values in self._estimates:
            offset = self._store.estimate_offset(self._method, self._cell, replicate)
            sink.write_at(offset, values.ravel().view(np.uint8).data)
        offset = self._store.offset(self._method, self._cell, self._start + self._written)
        write_with_checksums(sink, offset, self.records[self._written : self.filled])
        self._written = self.filled
        self._estimates = []


def _with_extra_columns_packed(fields: Fields) -> Fields:
    """The fields with spare_names and spare_values filled in, and with a warning if some numbers do not fit."""
    numbers = fields[EXTRA_COLUMNS]
    names, count = extra_columns.packed(tuple(numbers))
    fields = fields | {"spare_names": names, "spare_values": np.transpose(list(numbers.values())[:count])}
    if count < len(numbers):
        fields["status"] = WARNING
        add_note(
            fields,
            f"Only {count} of {len(numbers)} diagnostics were stored: there is room for {SPARE_VALUES}, with "
            f"{SPARE_NAME_BYTES} bytes of names.",
        )
    return fields
