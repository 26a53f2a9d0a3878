"""The records of results.h5 and their checksum; docs/store.md describes both."""

import hashlib
import zlib
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcws.metrics.errors import ERRORS
from hpcws.study.parts import MethodSpec
from hpcws.study.plan import Plan

FORMAT = "hpcws"
VERSION = 3
FILE_NAME = "results.h5"
MEASURES = (*ERRORS, "seconds", "sigma")
RUN_SLOTS = 64  # for the provenance of runs
RUN_BYTES = 4096  # of each slot
SPARE_VALUES = 16  # the size of the field spare_values; see extra_columns.py
SPARE_NAME_BYTES = 192  # and that of spare_names
SAMPLE_BYTES = 8  # samples and estimates are float64
_MESSAGE_BYTES = 96
_USER_MESSAGE_BYTES = 256  # where the method or a metric is a user's

FitRows = NDArray[np.void]  # a structured array with a row for each fit


def record_type(spec: MethodSpec, plan: Plan) -> np.dtype[np.void]:
    """The NumPy type of a method's records."""
    fields: list[tuple[Any, ...]] = [("replicate", "<u4"), ("status", "<u2"), ("tries", "<u2")]
    fields += [(name, "<f8") for name in MEASURES]
    levels = max(map(plan.levels_of, range(len(plan.cells)))) if "levels" in spec.extras.values() else 0
    for name, shape in sorted(spec.extras.items()):
        fields.append((name, "<f8", (levels,) if shape == "levels" else tuple(shape)))
    if spec.spare:
        fields += [("spare_values", "<f8", (SPARE_VALUES,)), ("spare_names", f"S{SPARE_NAME_BYTES}")]
    if plan.kept:
        fields.append(("estimate_checksum", "<u8"))
    message_bytes = _USER_MESSAGE_BYTES if spec.spare else _MESSAGE_BYTES
    fields += [("message", f"S{message_bytes}"), ("checksum", "<u8")]
    return np.dtype(fields)


def estimate_width(plan: Plan, cell: int) -> int:
    """The numbers kept for one fit: its estimate, and then its truth if each replicate has its own."""
    n = plan.cells[cell].n
    return 2 * n if plan.signals[plan.signal_of(cell)].redraw else n


def estimate_starts(plan: Plan) -> list[int]:
    """Where each cell begins among a method's kept estimates, in numbers, and where the last ends."""
    sizes = (plan.kept * estimate_width(plan, cell) for cell in range(len(plan.cells)))
    return list(accumulate(sizes, initial=0))


def estimate_checksum(values: Any) -> int:
    """The CRC-32 plus 2^32, so that it is never 0, which stands for no estimate."""
    return 1 << 32 | zlib.crc32(values)


def blank(dtype: np.dtype[np.void], count: int) -> FitRows:
    """Records of fits that are not done: their measures are NaN."""
    return np.repeat(_blank_bytes(dtype), count, axis=0).reshape(-1).view(dtype)


@cache
def _blank_bytes(dtype: np.dtype[np.void]) -> NDArray[np.uint8]:
    record = np.zeros(1, dtype)
    for name in dtype.names or ():
        if dtype[name].base.kind == "f":
            record[name] = np.nan
    return record.view(np.uint8).reshape(1, -1)


def checksums(records: FitRows) -> NDArray[np.uint64]:
    """Σ word·multiplier mod 2^64 over the 32-bit words before the checksum: one pass, and no loop over records."""
    words = records.view("<u4").reshape(records.size, records.itemsize // 4)[:, :-2]
    return np.einsum("ij,j->i", words, _multipliers(words.shape[1]), dtype=np.uint64)


@cache
def _multipliers(count: int) -> NDArray[np.uint64]:
    return np.frombuffer(hashlib.shake_128(FORMAT.encode()).digest(8 * count), "<u8") | np.uint64(1)


def digest(content: Any) -> str:
    return hashlib.blake2b(content, digest_size=16).hexdigest()
