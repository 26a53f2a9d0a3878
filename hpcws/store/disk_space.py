"""How large a store will be, and whether the disk has room for it."""

import errno
import os
import shutil
from pathlib import Path

from hpcws.core.errors import InputError
from hpcws.store.layout import RUN_BYTES, RUN_SLOTS, estimate_starts, record_type
from hpcws.study.plan import Plan

_UNITS = ("bytes", "kB", "MB", "GB", "TB", "PB")


def metadata_bytes(plan: Plan) -> int:
    """HDF5's own, in one block at the front, so that a cut tail costs only records."""
    return 16_384 + sum(4096 + 256 * len(spec.extras) for spec in plan.methods)


def front_bytes(plan: Plan) -> int:
    """All that lies before the records."""
    samples = sum(8 * part.n + 32 for part in plan.sampled)
    return metadata_bytes(plan) + len(plan.to_json()) + samples + RUN_SLOTS * RUN_BYTES


def estimate_bytes(plan: Plan) -> int:
    return 8 * estimate_starts(plan)[-1] * len(plan.methods) if plan.kept else 0


def store_bytes(plan: Plan) -> int:
    records = sum(record_type(spec, plan).itemsize for spec in plan.methods) * len(plan.cells) * plan.capacity
    return front_bytes(plan) + records + estimate_bytes(plan)


def in_words(size: float) -> str:
    power = min((len(str(int(size))) - 1) // 3, len(_UNITS) - 1)
    return f"{size / 1000**power:,.{1 if power and size < 1000**power * 10 else 0}f} {_UNITS[power]}"


def check_room(folder: Path, plan: Plan) -> None:
    """A shard's store is sparse, and fills only its share."""
    size = store_bytes(plan) // (plan.shard[1] if plan.shard else 1)
    disk = shutil.disk_usage(next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists()))
    if disk.total and size > disk.free:  # some file systems report no size at all
        share = estimate_bytes(plan) / store_bytes(plan)
        culprit, remedy = (f", {share:.0%} of it for kept estimates", "keep_estimates") if share else ("", "replicates")
        raise InputError(
            f"the store would take {in_words(size)}{culprit}, and the disk of {folder} has {in_words(disk.free)} free. "
            f"Lower {remedy}, free some space, or choose another place with -o."
        )


def reserve(path: Path, size: int, sparse_from: int) -> None:
    """Give the file its size, and take the disk's blocks for its first part where the file system can."""
    # Not for appending: where there is no fallocate, as on NFS before 4.2, the C library's stand-in refuses that.
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        os.ftruncate(descriptor, size)
        if sparse_from and hasattr(os, "posix_fallocate"):
            os.posix_fallocate(descriptor, 0, sparse_from)
    except OSError as error:
        if error.errno != errno.EOPNOTSUPP and not (error.errno == errno.EINVAL and path.stat().st_size == size):
            error.filename = str(path)
            raise
    finally:
        os.close(descriptor)
