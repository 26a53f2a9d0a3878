"""A record's extra columns: the numbers whose names only a fit can tell, such as a user's diagnostics.

The store's format calls them "spare". The field `spare_values` holds the numbers, and `spare_names` has a line for each
that is in use: its name, after its metric's name and a tab if it comes from a metric.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hpcws.store.layout import SPARE_NAME_BYTES, SPARE_VALUES, FitRows
from hpcws.study.parts import MethodSpec

FIELDS = ("spare_values", "spare_names")
Label = tuple[str, str]  # a number's metric, or "" for a method's own diagnostic, and its name


@lru_cache(maxsize=256)
def packed(labels: tuple[Label, ...]) -> tuple[bytes, int]:
    """The text of `spare_names` for as many of the labels as fit, and their count."""
    lines = ["\t".join(filter(None, label)).encode(errors="replace") for label in labels[:SPARE_VALUES]]
    while len(b"\n".join(lines)) > SPARE_NAME_BYTES:
        lines.pop()
    return b"\n".join(lines), len(lines)


def _slots(text: bytes, spec: MethodSpec) -> dict[Label, int]:
    """Each label's place in `spare_values`. The numbers of a metric that has since been replaced are left out."""
    metrics = {"": ""} | {name.casefold(): name for name in spec.metrics}
    lines = [line for line in text.decode(errors="replace").split("\n") if line]
    slots = {}
    for slot, line in enumerate(lines):
        metric, _, name = line.rpartition("\t")
        if metric.casefold() in metrics:
            slots[metrics[metric.casefold()], name] = slot
    return slots


def _distinct(texts: NDArray[np.bytes_]) -> set[bytes]:
    """The texts that are not empty. Most are, and their first byte tells so soonest."""
    return set(texts[texts.astype("S1") != b""].tolist())


def labels_in(texts: NDArray[np.bytes_], spec: MethodSpec) -> set[Label]:
    """All the labels in a column of `spare_names`."""
    return {label for text in _distinct(texts) for label in _slots(text, spec)}


def unpacked(rows: FitRows, names: Sequence[str], spec: MethodSpec) -> FitRows:
    """The rows with a field for each of `names` that any of them has a number for, in place of the two FIELDS."""
    columns = {name: rows[name] for name in rows.dtype.names or () if name not in FIELDS}
    for text in _distinct(rows["spare_names"]):
        alike = rows["spare_names"] == text
        for (_, name), slot in _slots(text, spec).items():
            if name in names:
                column = columns.setdefault(name, np.full(rows.size, np.nan))
                column[alike] = rows["spare_values"][alike, slot]
    found = np.empty(rows.size, [(name, column.dtype, column.shape[1:]) for name, column in columns.items()])
    for name, column in columns.items():
        found[name] = column
    return found
