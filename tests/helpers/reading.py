"""What the tests of the readers share."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import strategies as st

from helpers.paths import FILES
from hpcws import InputError
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.reading import _read_chosen

INPUTS = FILES / "inputs"
series = st.lists(st.integers(-99_999_999, 99_999_999).map(lambda k: k / 1e5), min_size=3, max_size=40)


def read(content, **choice):
    """The record in these bytes or this text, from a file whose name tells nothing."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "no-extension")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        (record,) = _read_chosen(path, Choice(**choice))
        return record


def written(write):
    """The bytes that `write` puts into the file whose name it is given."""
    with tempfile.TemporaryDirectory() as folder:
        write(str(Path(folder, "file")))
        return next(Path(folder).iterdir()).read_bytes()


def refusal(content, **choice):
    """The message with which the content is refused, without the file's name."""
    with pytest.raises(InputError) as caught:
        read(content, **choice)
    return str(caught.value).partition("no-extension: ")[2]


def notices(record):
    """The record's notices, as one text."""
    return " | ".join(record.notices)
