"""A record's spare room, for numbers whose names only a fit can tell, such as a user's diagnostics.

`spare_names` has a line for each of the first `spare_values`: its name, after its metric's and a tab if it has one.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hpcws.store.layout import SPARE_NAME_BYTES, SPARE_VALUES, FitRows
from hpcws.study.parts import MethodSpec

FIELDS = ("spare_values", "spare_names")
Label = tuple[str, str]


@lru_cache(maxsize=256)
def packed(labels: tuple[Label, ...]) -> tuple[bytes, int]:
    """The text for as many of the labels as there is room for, and their count."""
    lines = ["\t".join(filter(None, label)).encode(errors="replace") for label in labels[:SPARE_VALUES]]
    while len(b"\n".join(lines)) > SPARE_NAME_BYTES:
        lines.pop()
    return b"\n".join(lines), len(lines)


def _slots(text: bytes, spec: MethodSpec) -> dict[Label, int]:
    """But for the numbers of a metric that has since been replaced."""
    owners = {"": "", **{name.casefold(): name for name in spec.metrics}}
    lines = (line.rpartition("\t") for line in text.decode(errors="replace").split("\n") if line)
    return {
        (owners[owner.casefold()], name): slot
        for slot, (owner, _, name) in enumerate(lines)
        if owner.casefold() in owners
    }


def labels_in(texts: NDArray[np.bytes_], spec: MethodSpec) -> set[Label]:
    return {label for text in set(texts.tolist()) for label in _slots(text, spec)}


def unpacked(rows: FitRows, names: Sequence[str], spec: MethodSpec) -> FitRows:
    """The rows with a field for each of `names` that any of them has a number for, in place of their spare room."""
    columns = {name: rows[name] for name in rows.dtype.names or () if name not in FIELDS}
    for text in set(rows["spare_names"].tolist()) - {b""}:
        alike = rows["spare_names"] == text
        for (_, name), slot in _slots(text, spec).items():
            if name in names:
                columns.setdefault(name, np.full(rows.size, np.nan))[alike] = rows["spare_values"][alike, slot]
    found = np.empty(rows.size, [(name, column.dtype, column.shape[1:]) for name, column in columns.items()])
    for name, column in columns.items():
        found[name] = column
    return found
