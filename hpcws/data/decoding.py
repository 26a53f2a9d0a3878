"""The opening of a user's file, and its decoding into text, whatever its encoding and line ends."""

import codecs
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_LINE_CHARACTERS

PIECE_BYTES = 2**20  # bytes read at a time
CONTROL_BYTES = bytes([*range(9), *range(14, 32)])  # those that plain text lacks: all but tabs and line ends
DOS_END_OF_FILE = "\x1a"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "cp1252"  # digits are the same in all code pages, so a wrong guess can only misspell a label


def too_large(limit: int) -> InputError:
    return InputError(f"it is larger than the limit of {limit >> 20:,} MiB. Check the path, or split the file.")


@contextmanager
def opened(path: Path | None, limit: int) -> Iterator[IO[bytes]]:
    """A file, or standard input if `path` is None. A pipe's size is unknown, so its reader must keep the limit."""
    try:
        if path and path.stat().st_size > limit:
            raise too_large(limit)
        stream = path.open("rb") if path else sys.stdin.buffer
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from error
    with stream:
        yield stream


def read_bytes(path: Path | None, limit: int) -> bytes:
    """The content of a small file, or of standard input if `path` is None."""
    with opened(path, limit) as stream:
        content = stream.read(limit + 1)
    if len(content) > limit:
        raise too_large(limit)
    return content


def decode(content: bytes, guessing: Callable[[], None] = lambda: None) -> str:
    """Text with \\n line ends, from UTF-8, UTF-16, UTF-32 or a legacy code page, for which `guessing` is called."""
    encoding = encoding_of(content)
    if encoding == _LEGACY:
        guessing()
    return "".join(decode_pieces(iter([content]), encoding))


def encoding_of(start: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even_bytes, odd_bytes = start[0:400:2], start[1:400:2]
    if _is_utf16(high=odd_bytes, low=even_bytes):
        return "utf-16-le"
    if _is_utf16(high=even_bytes, low=odd_bytes):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _LEGACY
    return "utf-8"


def _is_utf16(high: bytes, low: bytes) -> bool:
    """Whether these are the high and the low bytes of mostly Latin text, whose high bytes are zero."""
    return high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low)


def decode_pieces(pieces: Iterator[bytes], encoding: str) -> Iterator[str]:
    """Blocks of whole lines with \\n line ends, so that no large file is held at once."""
    is_wide = encoding not in ("utf-8", _LEGACY)
    decoder = codecs.getincrementaldecoder(encoding)("strict" if is_wide else "replace")
    piece = next(pieces, b"").removeprefix(codecs.BOM_UTF8)
    rest = ""  # the start of a line that the next piece continues
    lines = 0
    while piece:
        following = next(pieces, b"")
        try:
            text = rest + decoder.decode(piece, final=not following)
        except UnicodeError as error:
            raise InputError(f"its {encoding.upper()} text is cut or garbled. Save it again as UTF-8.") from error
        end = _end_of_whole_lines(text) if following else len(text)
        block, rest = text[:end], text[end:]
        if not lines:
            block = block.lstrip("\ufeff")
        block = with_plain_line_ends(block)
        if not following and DOS_END_OF_FILE in block:
            block = block.rstrip(DOS_END_OF_FILE + "\n") + "\n"
        if block:
            _refuse_binary(block, lines)
        else:  # binary data may have no line end at all
            _refuse_binary(rest, lines, allowed=DOS_END_OF_FILE)
        lines += block.count("\n")
        if len(rest) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"line {lines + 1} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
                "Save the series with one sample on each line."
            )
        if block:
            yield block
        piece = following


def _end_of_whole_lines(text: str) -> int:
    """The index after the last line end, or 0. A final \\r does not count, as its \\n may be yet to come."""
    if "\n" in text:
        return text.rfind("\n") + 1
    return text.rstrip("\r").rfind("\r") + 1


def with_plain_line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    # A transfer in text mode doubles the carriage returns of Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _refuse_binary(text: str, lines_before: int, allowed: str = "") -> None:
    controls = [control for control in CONTROL_BYTES.decode() if control != allowed and control in text]
    if controls and (found := re.search(f"[{''.join(controls)}]", text)):
        line = lines_before + text.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line} holds binary data (byte {ord(found[0]):#04x}). Save the file as plain text.")
