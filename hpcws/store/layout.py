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
RUN_SLOTS = 64
RUN_BYTES = 4096
SPARE_VALUES = 16
SPARE_NAME_BYTES = 192

FitRows = NDArray[np.void]


def record_type(spec: MethodSpec, plan: Plan) -> np.dtype[np.void]:
    levels = max(cell.levels for cell in plan.cells) if "levels" in spec.extras.values() else 0
    fields: list[tuple[Any, ...]] = [("replicate", "<u4"), ("status", "<u2"), ("tries", "<u2")]
    fields += [(name, "<f8") for name in MEASURES]
    fields += [
        (name, "<f8", (levels,) if shape == "levels" else tuple(shape)) for name, shape in sorted(spec.extras.items())
    ]
    if spec.spare:
        fields += [("spare_values", "<f8", (SPARE_VALUES,)), ("spare_names", f"S{SPARE_NAME_BYTES}")]
    if plan.kept:
        fields.append(("estimate_checksum", "<u8"))
    return np.dtype([*fields, ("message", "S256" if spec.spare else "S96"), ("checksum", "<u8")])


def estimate_width(plan: Plan, cell: int) -> int:
    """The numbers kept for one fit: its estimate, and then its truth if each replicate has its own."""
    return plan.cells[cell].n * (2 if plan.signals[plan.signal_of(cell)].redraw else 1)


def estimate_starts(plan: Plan) -> list[int]:
    """Where each cell begins among a method's kept estimates, in numbers, and where the last ends."""
    return list(accumulate((plan.kept * estimate_width(plan, cell) for cell in range(len(plan.cells))), initial=0))


def estimate_checksum(values: Any) -> int:
    """Never 0, which stands for no estimate."""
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
