"""The process that runs a Python function. `protocol` describes what it reads and writes."""

import faulthandler
import gc
import importlib
import mmap
import os
import pickle
import resource
import sys
import traceback
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

from hpcws.core.errors import InputError, one_line
from hpcws.core.processes import serve_parent
from hpcws.functions.function import Function
from hpcws.functions.protocol import HEADER, NUMBER, Item, padded, text_of
from hpcws.functions.python.calling import Calls, prepare_warnings
from hpcws.functions.python.describing import describe, parameters_of
from hpcws.functions.python.imports import OwnModules
from hpcws.functions.python.opening import OpenedFiles
from hpcws.functions.python.placing import placed
from hpcws.functions.python.seeding import GlobalGenerators


class Connection:
    """This end of the protocol. Both files are mapped into memory, so that a call costs no copy by the system."""

    def __init__(self, folder: str, start_pipe: int, done_pipe: int) -> None:
        self.folder, self._start_pipe, self._done_pipe = folder, start_pipe, done_pipe
        os.set_inheritable(start_pipe, False)
        os.set_inheritable(done_pipe, False)
        self._request_file = os.open(os.path.join(folder, "request"), os.O_RDONLY)
        self._replies_file = os.open(os.path.join(folder, "replies"), os.O_RDWR)
        self._output_file = os.open(os.path.join(folder, "output"), os.O_RDONLY)
        self._request = self._replies = memoryview(b"")

    def requests(self) -> Iterator[dict[str, Any]]:
        """Asking for the next tells the rank that the last is done."""
        while os.read(self._start_pipe, 1):
            self._end = NUMBER.size
            yield self._read_request()
            os.write(self._done_pipe, b".")

    def _read_request(self) -> dict[str, Any]:
        if os.fstat(self._request_file).st_size > len(self._request):
            self._mapped = mmap.mmap(self._request_file, 0, access=mmap.ACCESS_READ)
            self._request = memoryview(self._mapped)
        self._mapped.seek(0)
        content, sizes = pickle.load(self._mapped)
        places = pairwise(accumulate(sizes, initial=self._mapped.tell()))
        return pickle.loads(content, buffers=[self._request[start:end] for start, end in places])

    def reply(self, seconds: float, text: bytes, values: bytes) -> None:
        output_size = os.lseek(self._output_file, 0, os.SEEK_END)
        head = HEADER.pack(seconds, output_size, len(text), len(values) // NUMBER.size) + text
        start, middle = self._end, self._end + len(head)
        self._end = end = middle + len(values)
        if end > len(self._replies):
            with open(self._replies_file, "ab", closefd=False) as file:  # written, so that a full disk is an error here
                file.write(bytes(end + end // 4 - file.tell()))
            self._replies = memoryview(mmap.mmap(self._replies_file, 0))
        self._replies[start:middle] = head
        self._replies[middle:end] = values
        self._replies[: NUMBER.size] = NUMBER.pack(end - NUMBER.size)

    def answer(self, items: Sequence[Item]) -> None:
        self.reply(0, padded(text_of(items, "surrogateescape")), b"")


def main() -> None:
    serve_parent()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a method that always crashes would fill the disk
    faulthandler.enable()
    connection = Connection(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    del sys.argv[1:]  # a module may parse its arguments as it is imported
    gc.freeze()  # what is loaded so far lasts, so neither a call nor the exit need look through it
    requests = connection.requests()
    try:
        for request in requests:
            _serve(request["function"], connection, requests)
    except InputError as error:
        connection.answer([("error", str(error), "")])


def _serve(function: Function, connection: Connection, requests: Iterator[dict[str, Any]]) -> None:
    generators = GlobalGenerators()
    prepare_warnings()
    modules = OwnModules(placed(function), OpenedFiles(os.path.join(connection.folder, "opened")))
    found = _load(modules.function)
    takes_rng = not {"rng", "rng="}.isdisjoint(parameters_of(found))
    calls = Calls(found, takes_rng, generators, connection.reply)
    connection.answer([])
    for request in requests:
        if function.scratch:
            os.chdir(os.path.join(connection.folder, "work"))
        if "keys" in request:
            calls.make(**request)
        else:
            connection.answer(describe(found, modules))


def _load(function: Function) -> Any:
    """What the reference names; None if its module has no such thing."""
    try:
        if function.packed:
            from hpcws.functions.python.callables import unpack

            return unpack(function.packed)
        found: Any = importlib.import_module(function.module)
        for name in function.name.split("."):
            found = getattr(found, name, None)
        return found
    except InputError:
        raise
    except BaseException as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
        place = f" ({os.path.basename(frames[0].filename)}, line {frames[0].lineno})" if frames else ""
        raise InputError(
            f"cannot import {function.reference}: {one_line(error)}{place}. Correct or install it."
        ) from None


if __name__ == "__main__":
    main()
