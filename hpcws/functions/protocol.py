"""How a rank and a function's process talk, in any language: through files in a private folder, and two pipes.

The rank writes a request, and a byte to the first pipe. The process writes a reply for each call, and a byte to the
second pipe when it has done. The first request loads the function. Later ones hold a batch of calls, or ask about
libraries. The folder holds these files:

    request   the length of a text; the text, which is a value in the language's own notation; and its arrays
    replies   a counter of the bytes of whole replies, and the replies. So a crash belongs to the first call that has
              no reply, and loses no other. A reply is a HEADER, a text, and the values of its parts
    output    all that the process prints
    opened    the files that it has read, written, appended to or run, as a text

All numbers are doubles. Apart from a request's, a text is a list of items, each a list of fields, of which the first
says what the item is. These describe a call:

    part NAME SIDE...     an array among the values: estimate, sigma, lower, upper, or DIAGNOSTIC and a name
    text NAME VALUE       a diagnostic that is a string
    warning MESSAGE
    error MESSAGE DETAIL  the call failed
    malformed MESSAGE     it returned something of the wrong kind
"""

import struct
from collections.abc import Iterable

# The call's seconds, the size of the output so far, the bytes of the text, and the number of values.
HEADER = struct.Struct("4d")
NUMBER = struct.Struct("d")
DIAGNOSTIC = "."
_FIELD_END, ITEM_END = "\x1f", "\x1e"
_WITHOUT_SEPARATORS = str.maketrans(_FIELD_END + ITEM_END, "  ")

Item = tuple[str, ...]


def padded(text: bytes) -> bytes:
    """The text with spaces after it, up to a whole number of doubles."""
    return text + b" " * (-len(text) % NUMBER.size)


def text_of(items: Iterable[Iterable[object]], errors: str = "backslashreplace") -> bytes:
    lines = (_FIELD_END.join(str(field).translate(_WITHOUT_SEPARATORS) for field in item) for item in items)
    return "".join(line + ITEM_END for line in lines).encode(errors=errors)


def items_of(text: bytes, errors: str = "replace") -> list[Item]:
    *lines, _padding = text.decode(errors=errors).split(ITEM_END)
    return [tuple(line.split(_FIELD_END)) for line in lines]


def fields_of(items: Iterable[Item], what: str) -> list[Item]:
    """The further fields of each item of one sort."""
    return [item[1:] for item in items if item[0] == what]
