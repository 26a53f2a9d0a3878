"""The readers of .npy, .npz, HDF5, MAT, Parquet and WAV. Each format's library loads only when a file needs it."""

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
from hpcws.data.readers.binary.archives import open_zip, too_large_unpacked
from hpcws.data.readers.binary.arrays import REAL, Array, facts_of_scalar, read_arrays
from hpcws.data.readers.source import GET_IT_AGAIN, Channel, Source, by_library
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.readers.tables.stated import Fact
from hpcws.data.record import Origin, Record

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # a user block, such as MATLAB's header, may precede the mark

_MAT_HEADER_BYTES = 128
_MAT_BYTE_ORDER = slice(126, 128)  # holds IM in a little-endian file, and MI in a big-endian one
_MAT_TAG_BYTES = 8  # the type and the size that precede each variable
_MAT_COMPRESSED = 15  # the type of a compressed variable

_WAV_FRAME_SIZE_OFFSET = 20  # from the start of the chunk "fmt "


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
    """The array that a .npy header describes. `from_start` opens the file, which has `size` bytes."""
    with by_library(".npy"):
        stream = from_start()
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:  # loading it would unpickle, which runs code
        return Array(name, (), np.dtype(object), lambda: np.empty(()))
    check_sample_count(max(shape, default=0))
    needed = math.prod(shape) * dtype.itemsize
    held = size - stream.tell()
    if needed != held:
        raise InputError(f"it is truncated or garbled: {held:,} bytes of data for {needed:,}. Save the array again.")
    return Array(name, shape, dtype, lambda: np.lib.format.read_array(from_start(), allow_pickle=False))


def is_hdf5(source: Source) -> bool:
    return any(source.start.startswith(_HDF5_MARK, offset) for offset in _HDF5_OFFSETS)


def read_hdf5(source: Source, choice: Choice) -> list[Channel]:
    import h5py

    arrays: list[Array] = []
    facts: list[Fact] = []

    def visit(name: str, item: Any) -> None:
        if name.startswith("#"):  # MATLAB's own
            return
        for key in item.attrs:
            if item.attrs.get_id(key).dtype.kind in REAL:
                facts.extend(facts_of_scalar(f"{name}/{key}", item.attrs[key]))
        is_local = isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual
        is_bare_dimension = _attribute(item, "NAME").startswith("This is a netCDF dimension but not")
        if is_local and item.shape is not None and _attribute(item, "MATLAB_class") != "char" and not is_bare_dimension:
            shape = item.shape[::-1] if "MATLAB_class" in item.attrs else item.shape  # MATLAB stores it transposed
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
    """The text of an HDF5 attribute, which is empty if there is none or it is no text."""
    value = item.attrs.get(key)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""


def _hdf5_values(dataset: Any) -> NDArray[Any]:
    values = np.asarray(dataset[()])
    attributes = dataset.attrs
    if values.dtype.kind in REAL:  # netCDF's conventions for missing and packed values
        for key in {"_FillValue", "missing_value"} & set(attributes):
            values = np.where(np.isin(values, attributes[key]), np.nan, values)
        if {"scale_factor", "add_offset"} & set(attributes):
            values = values.astype(float) * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return values.T if "MATLAB_class" in attributes else values


def is_mat(source: Source) -> bool:
    is_version_5 = source.start.startswith(b"MATLAB") and source.start[_MAT_BYTE_ORDER] in (b"IM", b"MI")
    return is_version_5 or _is_mat_version_4(source)


def _is_mat_version_4(source: Source) -> bool:
    """It has no mark. It starts with a type, a shape, a flag for complex values, the length of a name, and the name."""
    for order, machine in (("<", 0), (">", 1000)):  # the thousands of the type give the byte order
        kind, rows, width, is_complex, length = struct.unpack(f"{order}5i", source.start[:20].ljust(20))
        is_sound = 0 <= kind - machine <= 52 and min(rows, width) >= 0 and is_complex in (0, 1) and 1 < length <= 64
        if is_sound and re.fullmatch(rb"[A-Za-z]\w*\0", source.start[20 : 20 + length]):
            return True
    return False


def read_mat(source: Source, choice: Choice) -> list[Channel]:
    from scipy.io import loadmat

    with by_library("a MAT-file"):
        if source.start.startswith(b"MATLAB") and sum(_mat_sizes(source)) > MAX_FILE_BYTES:
            raise too_large_unpacked()
        variables = loadmat(source.rewound(), simplify_cells=True)
    arrays: list[Array] = []
    for name, value in variables.items():
        if not name.startswith("__"):  # SciPy's own entries
            arrays += _mat_arrays(name, value)
    return read_arrays(arrays, choice, "a MAT-file")


def _mat_sizes(source: Source) -> Iterator[int]:
    """The unpacked size of each variable, which SciPy would take on trust."""
    stream = source.rewound()
    tag = "<2I" if source.start[_MAT_BYTE_ORDER] == b"IM" else ">2I"
    offset = _MAT_HEADER_BYTES
    while offset + _MAT_TAG_BYTES <= source.size:
        stream.seek(offset)
        kind, size = struct.unpack(tag, stream.read(_MAT_TAG_BYTES))
        offset += _MAT_TAG_BYTES + size
        if offset > source.size + 7:  # the padding to a multiple of 8 bytes may be absent
            raise InputError(f"the MAT-file is truncated. {GET_IT_AGAIN}")
        if kind == _MAT_COMPRESSED:
            inner_tag = zlib.decompressobj().decompress(stream.read(1024), _MAT_TAG_BYTES)
            _, size = struct.unpack(tag, inner_tag)
        yield size


def _mat_arrays(name: str, value: Any) -> Iterator[Array]:
    """The arrays in a MATLAB variable, named like run/level or trials{2}."""
    if isinstance(value, dict):  # a struct
        for key, part in value.items():
            yield from _mat_arrays(f"{name}/{key}", part)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.hasobject):  # cells or structs
        parts = value if isinstance(value, list) else list(value.flat)
        if len(parts) <= MAX_COLUMNS:
            for number, part in enumerate(parts, 1):
                yield from _mat_arrays(f"{name}{{{number}}}", part)
    elif isinstance(value, np.ndarray | np.number | int | float | complex):
        values = np.asarray(value)
        yield Array(name, values.shape, values.dtype, lambda: values)


def read_parquet(source: Source, choice: Choice) -> list[Channel]:
    if not find_spec("pyarrow"):
        raise InputError("it is a Parquet file, which needs pyarrow. Install that: pip install pyarrow")
    import pyarrow as pa
    import pyarrow.parquet as pq

    def values(name: str, cast: Any) -> NDArray[Any]:
        column = file.read([name], use_threads=False).column(name)
        return (column.cast(cast) if cast else column).to_numpy()

    arrays = []
    with by_library("Parquet"):
        file = pq.ParquetFile(source.rewound())
        rows = file.metadata.num_rows
        check_sample_count(rows)
        for field in file.schema_arrow:
            cast = pa.float64() if pa.types.is_decimal(field.type) else None
            if not pa.types.is_nested(field.type):
                dtype = pa.array([], cast or field.type).to_numpy(zero_copy_only=False).dtype
                name = field.name.replace("/", "∕")  # a slash, as in m/s, would be taken for a path
                arrays.append(Array(name, (rows,), dtype, partial(values, field.name, cast)))
    return read_arrays(arrays, choice, "Parquet")


def read_wav(source: Source, _: Choice) -> list[Channel]:
    from scipy.io import wavfile

    with by_library("WAV") as warnings:
        rate, samples = wavfile.read(source.rewound())
    if any(re.search("EOF|Incomplete", str(warning.message)) for warning in warnings) or rate <= 0:
        raise InputError(f"the WAV file is truncated or garbled. {GET_IT_AGAIN}")
    check_sample_count(len(samples))
    check_total_count(samples.size)
    channels = samples.T if samples.ndim == 2 else samples[None]
    sample_type = samples.dtype.name
    if samples.dtype.kind == "i" and b"fmt " in source.start:
        # SciPy moves 24-bit samples to the top of 32 bits.
        padding = samples.itemsize - _wav_frame_bytes(source) // len(channels)
        channels = channels >> 8 * max(padding, 0)
        if samples.itemsize == 4 and padding == 1:
            sample_type = "int24"
    labels = ["left", "right"] if len(channels) == 2 else [""] * len(channels)
    origin = Origin(sample_type=sample_type)
    with np.errstate(all="ignore"):
        labelled = zip(channels, labels, strict=True)
        return [Record(each.astype(float), 1 / rate, "", label, origin=origin) for each, label in labelled]


def _wav_frame_bytes(source: Source) -> int:
    """The bytes that one sample of all channels takes in the file."""
    offset = source.start.find(b"fmt ") + _WAV_FRAME_SIZE_OFFSET
    order = ">" if source.start.startswith(b"RIFX") else "<"
    return struct.unpack_from(f"{order}H", source.start.ljust(offset + 2), offset)[0]
