"""The writing of bytes at their offsets in an existing results.h5. No HDF5 metadata is touched."""

import json
import os
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hpcws.store.layout import RUN_SLOTS, FitRows, checksums
from hpcws.store.reader import Store


class Sink(Protocol):
    """Something that writes bytes at an offset."""

    def write_at(self, offset: int, content: memoryview) -> None: ...

    def sync(self) -> None: ...

    def close(self) -> None: ...


class FileSink:
    """A sink that writes with plain system calls."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_WRONLY)

    def write_at(self, offset: int, content: memoryview) -> None:
        try:
            while content:
                written = os.pwrite(self._descriptor, content, offset)
                offset += written
                content = content[written:]
        except OSError as error:
            error.filename = str(self._path)
            raise

    def sync(self) -> None:
        os.fsync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)


def write_with_checksums(sink: Sink, offset: int, records: FitRows) -> None:
    records["checksum"] = checksums(records)
    sink.write_at(offset, records.view(np.uint8).data)


def note_run(store: Store, provenance: dict[str, Any]) -> None:
    """Add to the campaign's provenance. Once the slots are full, the last holds the latest run."""
    slot = min(len(store.run_slots()), RUN_SLOTS - 1)
    content = json.dumps(provenance).encode()[: store.run_bytes].ljust(store.run_bytes, b"\0")
    sink = FileSink(store.path)
    try:
        sink.write_at(store.runs_offset + slot * store.run_bytes, memoryview(content))
    finally:
        sink.close()
