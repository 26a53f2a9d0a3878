"""From a user's file to text, however it was saved."""

import codecs
import re
import sys
from collections.abc import Callable
from pathlib import Path

from hpcws.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_bytes(path: Path | None, limit: int) -> bytes:
    """The content of a file, or of standard input if `path` is None."""
    too_large = InputError(f"it is larger than the limit of {limit >> 20:,} MiB. Check the path, or split the file.")
    try:
        if path and path.stat().st_size > limit:
            raise too_large
        with path.open("rb") if path else sys.stdin.buffer as stream:
            content = bytearray()
            while len(content) <= limit and (piece := stream.read(2**20)):
                content += piece
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error
    if len(content) > limit:
        raise too_large
    return bytes(content)


def decode(content: bytes, guessing: Callable[[], None] = lambda: None) -> str:
    """Text with \\n line ends, from UTF-8, UTF-16, UTF-32 or a legacy code page; `guessing` hears of the last."""
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"its {encoding.upper()} text is cut or garbled. Save it again as UTF-8.") from error
        guessing()
        # Digits are the same in all code pages, so a wrong guess can only misspell a label.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if "\x1a" in text:  # the end-of-file mark of DOS
        text = text.rstrip("\x1a\n") + "\n"
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"line {line} holds binary data. Unpack an archive, or save a spreadsheet as CSV, first.")
    return text


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for zeros, letters, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None
