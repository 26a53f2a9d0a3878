"""One method's records for consecutive replicates of a cell, filled in order and written in a few large pieces."""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.store import extra_columns
from hpcws.store.layout import SPARE_NAME_BYTES, SPARE_VALUES, blank, estimate_checksum
from hpcws.store.reader import Store
from hpcws.store.writer import Sink, write_sealed
from hpcws.study.measuring import Fields, add_note
from hpcws.study.status import WARNING


class RecordBlock:
    def __init__(self, store: Store, method: int, cell: int, start: int, stop: int) -> None:
        self._store, self._method, self._cell, self._start = store, method, cell, start
        self.records = blank(store.dtypes[method], stop - start)
        self.records["replicate"] = np.arange(start + 1, stop + 1)
        self._estimates: list[tuple[int, Floats]] = []
        self.filled = self._written = 0

    def add(self, fields: Fields, kept: Floats | None = None, count: int = 1) -> None:
        """Fill the next `count` records. `kept` has a row for each of the first ones, whose estimates are kept."""
        records, plan = self.records[self.filled : self.filled + count], self._store.plan
        if fields.get("spare") and "spare_names" in (records.dtype.names or ()):
            fields = _packed(fields)
        for name in fields.keys() & (records.dtype.names or ()):
            column, values = records[name], fields[name]
            if name == "message":
                column[:] = values.encode(errors="replace")
            elif column.ndim == 1:
                column[:] = values
            else:
                # Fields by level hold the finest levels; those coarser than j0 stay NaN.
                width = np.shape(values)[-1]
                by_level = plan.methods[self._method].extras.get(name) == "levels"
                stop = plan.cells[self._cell].levels if by_level else width
                column[:, stop - width : stop] = values
        if kept is not None:
            kept = np.ascontiguousarray(np.atleast_2d(kept), "<f8")
            records["estimate_checksum"][: len(kept)] = [estimate_checksum(values) for values in kept]
            self._estimates.append((self._start + self.filled, kept))
        self.filled += count

    def flush(self, sink: Sink) -> None:
        if self._written == self.filled:
            return
        store, records = self._store, self.records[self._written : self.filled]
        for replicate, values in self._estimates:
            sink.write_at(
                store.estimate_offset(self._method, self._cell, replicate), values.ravel().view(np.uint8).data
            )
        write_sealed(sink, store.offset(self._method, self._cell, self._start + self._written), records)
        self._written, self._estimates = self.filled, []


def _packed(fields: Fields) -> Fields:
    numbers = fields["spare"]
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
