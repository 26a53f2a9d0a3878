"""The disk space of a store: how much it will take, whether that is free, and reserving it."""

import errno
import os
import shutil
from pathlib import Path

from hpcws.core.errors import InputError
from hpcws.store.layout import RUN_BYTES, RUN_SLOTS, SAMPLE_BYTES, estimate_starts, record_type
from hpcws.study.plan import Plan

_UNITS = ("bytes", "kB", "MB", "GB", "TB", "PB")
_DIGEST_BYTES = 32
# Bounds on what HDF5 writes for its own use.
_FILE_METADATA_BYTES = 16_384
_METHOD_METADATA_BYTES = 4096
_FIELD_METADATA_BYTES = 256


def metadata_bytes(plan: Plan) -> int:
    """The size of HDF5's own data. They lie in one block at the front, so that a cut tail costs only records."""
    of_methods = sum(_METHOD_METADATA_BYTES + _FIELD_METADATA_BYTES * len(spec.extras) for spec in plan.methods)
    return _FILE_METADATA_BYTES + of_methods


def front_bytes(plan: Plan) -> int:
    """The size of all that lies before the records."""
    samples = sum(SAMPLE_BYTES * part.n + _DIGEST_BYTES for part in plan.sampled)
    return metadata_bytes(plan) + len(plan.to_json()) + samples + RUN_SLOTS * RUN_BYTES


def estimate_bytes(plan: Plan) -> int:
    if not plan.kept:
        return 0
    return SAMPLE_BYTES * estimate_starts(plan)[-1] * len(plan.methods)


def store_bytes(plan: Plan) -> int:
    records = sum(record_type(spec, plan).itemsize for spec in plan.methods) * len(plan.cells) * plan.capacity
    return front_bytes(plan) + records + estimate_bytes(plan)


def in_words(size: float) -> str:
    """A count of bytes, as "4.2 MB" or "310 kB"."""
    digits = len(str(int(size)))
    power = min((digits - 1) // 3, len(_UNITS) - 1)
    unit = 1000**power
    decimals = 1 if power and size < 10 * unit else 0
    return f"{size / unit:,.{decimals}f} {_UNITS[power]}"


def require_space(folder: Path, plan: Plan) -> None:
    """Raise InputError if the plan's store would not fit on the disk of the folder, which need not exist yet."""
    size = store_bytes(plan)
    if plan.shard:
        size //= plan.shard[1]  # its store is sparse, and fills only its share
    nearest = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())
    disk = shutil.disk_usage(nearest)
    if not disk.total or size <= disk.free:  # some file systems report no size at all
        return
    amount = in_words(size)
    key = "replicates"
    share = estimate_bytes(plan) / store_bytes(plan)
    if share:
        amount += f", {share:.0%} of it for kept estimates"
        key = "keep_estimates"
    raise InputError(
        f"the store would take {amount}, and the disk of {folder} has {in_words(disk.free)} free. "
        f"Lower {key}, free some space, or choose another place with -o."
    )


def reserve(path: Path, size: int, sparse_from: int) -> None:
    """Give the file its size, and take the disk's blocks for its first `sparse_from` bytes if the file system can."""
    # Not for appending: where there is no fallocate, as on NFS before 4.2, the C library's stand-in refuses that.
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        os.ftruncate(descriptor, size)
        if sparse_from and hasattr(os, "posix_fallocate"):
            os.posix_fallocate(descriptor, 0, sparse_from)
    except OSError as error:
        # EINVAL may also come from ftruncate, and then the file lacks its size.
        cannot_reserve = error.errno == errno.EOPNOTSUPP or (
            error.errno == errno.EINVAL and path.stat().st_size == size
        )
        if not cannot_reserve:
            error.filename = str(path)
            raise
    finally:
        os.close(descriptor)
