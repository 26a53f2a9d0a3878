"""NumPy's .npy files: one series, or a table with a sample in each row."""

import io
import math
import tokenize
import warnings

import numpy as np

from hpcws.core.errors import InputError
from hpcws.core.limits import check_sample_count
from hpcws.data.readers.columns import Column

MAGIC = b"\x93NUMPY"
_MOST_COLUMNS = 10_000


def read_columns(content: bytes) -> list[Column]:
    stream = io.BytesIO(content)
    try:
        with warnings.catch_warnings(action="ignore"):
            old = np.lib.format.read_magic(stream) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, fortran_order, dtype = header(stream)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise InputError("its .npy header is cut or garbled. Save the array again.") from error
    if dtype.kind not in "iuf":
        raise InputError(f"it holds {dtype} values. Save real numbers.")
    check_sample_count(max(shape, default=0))
    table_shape = [length for length in shape if length != 1]
    if not 1 <= len(table_shape) <= 2 or min(shape) < 1 or math.prod(table_shape[1:]) > _MOST_COLUMNS:
        raise InputError(f"its array has shape {shape}. Save one series, or a table with a sample in each row.")
    needed, held = math.prod(shape) * dtype.itemsize, len(content) - stream.tell()
    if needed != held:
        raise InputError(f"it is truncated or garbled: {held:,} bytes of data for {needed:,}. Save the array again.")
    table = np.frombuffer(content, dtype, offset=stream.tell())
    table = table.reshape((table_shape[0], -1), order="F" if fortran_order else "C")
    return [Column(number, "", values, lambda row: f"index {row}") for number, values in enumerate(table.T, 1)]
