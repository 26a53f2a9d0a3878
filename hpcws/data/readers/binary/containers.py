"""Binary formats of arrays, each through its library, which loads only when it is needed."""

import math
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_COLUMNS, MAX_FILE_BYTES, check_sample_count, check_total_count
from hpcws.data.decoding import too_large
from hpcws.data.readers.binary.archives import open_zip
from hpcws.data.readers.binary.arrays import Array, facts_of_scalar, in_memory, read_arrays
from hpcws.data.readers.source import AGAIN, Channel, Source, by_library
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.record import Record

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAT_COMPRESSED = 15


def read_npy(source: Source, choice: Choice) -> list[Channel]:
    return read_arrays([_npy_array("", source.rewound, source.size)], choice, ".npy")


def read_npz(source: Source, choice: Choice) -> list[Channel]:
    with open_zip(source) as archive:
        arrays = [
            _npy_array(member.filename.removesuffix(".npy"), partial(archive.open, member), member.file_size)
            for member in archive.infolist()
        ]
        return read_arrays(arrays, choice, ".npz")


def _npy_array(name: str, from_start: Callable[[], IO[bytes]], size: int) -> Array:
    with by_library(".npy"):
        stream = from_start()
        old = np.lib.format.read_magic(stream) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(stream)
    if dtype.hasobject:  # loading it would unpickle, which runs code
        return Array(name, (), np.dtype(object), lambda: np.empty(()))
    check_sample_count(max(shape, default=0))
    needed, held = math.prod(shape) * dtype.itemsize, size - stream.tell()
    if needed != held:
        raise InputError(f"it is truncated or garbled: {held:,} bytes of data for {needed:,}. Save the array again.")
    return Array(name, shape, dtype, lambda: np.lib.format.read_array(from_start(), allow_pickle=False))


def is_hdf5(source: Source) -> bool:
    return any(source.start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096))


def read_hdf5(source: Source, choice: Choice) -> list[Channel]:
    import h5py

    arrays, facts = [], []

    def visit(name: str, item: Any) -> None:
        if name.startswith("#"):  # MATLAB's own
            return
        for key in item.attrs:
            if item.attrs.get_id(key).dtype.kind in "iuf":
                facts.extend(facts_of_scalar(f"{name}/{key}", item.attrs[key]))
        is_local = isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual
        is_bare_dimension = _attribute(item, "NAME").startswith("This is a netCDF dimension but not")
        if is_local and item.shape is not None and _attribute(item, "MATLAB_class") != "char" and not is_bare_dimension:
            shape = item.shape[::-1] if "MATLAB_class" in item.attrs else item.shape
            units = _attribute(item, "units") or _attribute(item, "unit")
            arrays.append(Array(name, shape, item.dtype, partial(_hdf5_values, item), units))

    with by_library("HDF5"):
        file = h5py.File(source.rewound(), "r")
    with file:
        with by_library("HDF5"):
            visit("", file)
            file.visititems(visit)  # which follows no link to another file
        return read_arrays(arrays, choice, "HDF5", facts)


def _attribute(item: Any, key: str) -> str:
    value = item.attrs.get(key)
    return value.decode(errors="replace") if isinstance(value, bytes) else value if isinstance(value, str) else ""


def _hdf5_values(dataset: Any) -> NDArray[Any]:
    values, attributes = np.asarray(dataset[()]), dataset.attrs
    if values.dtype.kind in "iuf":  # netCDF's conventions for missing and packed values
        for key in {"_FillValue", "missing_value"} & set(attributes):
            values = np.where(np.isin(values, attributes[key]), np.nan, values)
        if {"scale_factor", "add_offset"} & set(attributes):
            values = values.astype(float) * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return values.T if "MATLAB_class" in attributes else values


def is_mat(source: Source) -> bool:
    if source.start.startswith(b"MATLAB") and source.start[126:128] in (b"IM", b"MI"):
        return True
    # Version 4 has no mark: a type, a shape, a flag for complex values, and the length of the name that follows.
    for order, machine in (("<", 0), (">", 1000)):
        kind, rows, width, is_complex, length = struct.unpack(f"{order}5i", source.start[:20].ljust(20))
        is_sound = 0 <= kind - machine <= 52 and min(rows, width) >= 0 and is_complex in (0, 1) and 1 < length <= 64
        if is_sound and re.fullmatch(rb"[A-Za-z]\w*\0", source.start[20 : 20 + length]):
            return True
    return False


def read_mat(source: Source, choice: Choice) -> list[Channel]:
    from scipy.io import loadmat

    with by_library("a MAT-file"):
        if source.start.startswith(b"MATLAB") and sum(_mat_sizes(source)) > MAX_FILE_BYTES:
            raise InputError(f"unpacked, {too_large(MAX_FILE_BYTES)}")
        variables = loadmat(source.rewound(), simplify_cells=True)
    arrays = [array for name, value in variables.items() if name[:2] != "__" for array in _mat_arrays(name, value)]
    return read_arrays(arrays, choice, "a MAT-file")


def _mat_sizes(source: Source) -> Iterator[int]:
    """The unpacked size of each variable, which SciPy would take on trust."""
    stream, offset, tag = source.rewound(), 128, "<2I" if source.start[126:128] == b"IM" else ">2I"
    while offset + 8 <= source.size:
        stream.seek(offset)
        kind, size = struct.unpack(tag, stream.read(8))
        offset += 8 + size
        if offset > source.size + 7:
            raise InputError(f"the MAT-file is truncated. {AGAIN}")
        packed = kind == _MAT_COMPRESSED
        yield struct.unpack(tag, zlib.decompressobj().decompress(stream.read(1024), 8))[1] if packed else size


def _mat_arrays(name: str, value: Any) -> Iterator[Array]:
    if isinstance(value, dict):  # a struct
        for key, part in value.items():
            yield from _mat_arrays(f"{name}/{key}", part)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.hasobject):  # cells or structs
        if len(parts := list(value) if isinstance(value, list) else list(value.flat)) <= MAX_COLUMNS:
            for number, part in enumerate(parts, 1):
                yield from _mat_arrays(f"{name}{{{number}}}", part)
    elif isinstance(value, np.ndarray | np.number | int | float | complex):
        yield in_memory(name, np.asarray(value))


def read_parquet(source: Source, choice: Choice) -> list[Channel]:
    if not find_spec("pyarrow"):
        raise InputError("it is a Parquet file, which needs pyarrow. Install that: pip install pyarrow")
    import pyarrow as pa
    import pyarrow.parquet as pq

    def values(name: str, cast: Any) -> NDArray[Any]:
        column = file.read([name], use_threads=False).column(name)
        return (column.cast(cast) if cast else column).to_numpy()

    with by_library("Parquet"):
        file, arrays = pq.ParquetFile(source.rewound()), []
        check_sample_count(rows := file.metadata.num_rows)
        for field in file.schema_arrow:
            cast = pa.float64() if pa.types.is_decimal(field.type) else None
            if not pa.types.is_nested(field.type):
                dtype = pa.array([], cast or field.type).to_numpy(zero_copy_only=False).dtype
                arrays.append(Array(field.name.replace("/", "∕"), (rows,), dtype, partial(values, field.name, cast)))
    return read_arrays(arrays, choice, "Parquet")


def read_wav(source: Source, _: Choice) -> list[Channel]:
    from scipy.io import wavfile

    with by_library("WAV") as warnings:
        stream = source.rewound()
        rate, samples = wavfile.read(stream)
    if any(re.search("EOF|Incomplete", str(warning.message)) for warning in warnings) or rate <= 0:
        raise InputError(f"the WAV file is truncated or garbled. {AGAIN}")
    check_sample_count(len(samples))
    check_total_count(samples.size)
    channels = samples.T if samples.ndim == 2 else samples[None]
    if samples.dtype.kind == "i" and (start := source.start.find(b"fmt ")) >= 0:
        # SciPy moves 24-bit samples to the top of 32 bits.
        (frame,) = struct.unpack_from(
            ">H" if source.start[3:4] == b"X" else "<H", source.start.ljust(start + 22), start + 20
        )
        channels = channels >> 8 * max(samples.itemsize - frame // len(channels), 0)
    labels = ["left", "right"] if len(channels) == 2 else [""] * len(channels)
    with np.errstate(all="ignore"):
        return [Record(each.astype(float), 1 / rate, "", label) for each, label in zip(channels, labels, strict=True)]
