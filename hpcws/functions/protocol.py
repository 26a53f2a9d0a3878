"""How a rank and a function's process talk, in any language: through files in a private folder, and two pipes.

The rank writes a request, and a byte to the first pipe. The process writes a reply for each call, and then a byte to
the second pipe. The first request loads the function. Later ones hold a batch of calls, or ask for a description.

    request   for Python a pickle; otherwise the length of a text, the text, and its arrays (see `requests`)
    replies   a counter of the bytes of whole replies, and the replies. So a crash belongs to the first call that has
              no reply, and loses no other. A reply is a HEADER, a text, and the values of its arrays
    output    all that the process prints
    opened    a text of the files that it has read, written, appended to or run, and of the folders that it searches

All numbers are doubles. Apart from a request's, a text is a list of items, each a list of fields, of which the first
says what the item is. A process only describes a result, and the rank judges it. NAME is empty for a lone value, and
otherwise names a member of a table. The members of its `diagnostics` are listed too, each after a dot.

    array NAME SIDE...        real numbers, which are among the values in the order of C
    text NAME STRING...
    other NAME WHAT           anything else, in words
    warning MESSAGE
    error MESSAGE DETAIL      the call, or the loading, failed

These describe what is loaded:

    function NAME PARAMETER...   as in Python: "y", "width=" if it has a default, "*", "*args" or "**kwargs"
    version TEXT                 of the language or a library
    missing LIBRARY CAUSE
    file PATH                    code that is to be watched
    fields JSON                  further fields of the Function
    global NAME DIGEST           a value in one of the user's modules
    notice MESSAGE               for the user
"""

import struct
from collections.abc import Iterable

# The call's seconds, the size of the output so far, the bytes of the text, and the number of values.
HEADER = struct.Struct("4d")
NUMBER = struct.Struct("d")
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
