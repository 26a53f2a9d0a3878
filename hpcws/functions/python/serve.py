"""The process that runs a Python function. `protocol` describes what it reads and writes."""

import faulthandler
import gc
import mmap
import os
import pickle
import resource
import sys
from collections.abc import Sequence
from typing import Any

from hpcws.core.errors import InputError
from hpcws.core.processes import serve_parent
from hpcws.functions.function import Function, Kind
from hpcws.functions.protocol import HEADER, NUMBER, Item, padded, text_of
from hpcws.functions.python.calling import Calls, prepare_warnings
from hpcws.functions.python.imports import OwnModules
from hpcws.functions.python.loading import load
from hpcws.functions.python.opening import OpenedFiles
from hpcws.functions.python.seeding import GlobalGenerators
from hpcws.functions.python.survey import Surveyor, parameters_of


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
        self._end = NUMBER.size

    def request(self) -> Any:
        """The next one; None if there will be no more."""
        if not os.read(self._start_pipe, 1):
            return None
        size = os.lseek(self._request_file, 0, os.SEEK_END)
        if size > len(self._request):
            self._request = memoryview(mmap.mmap(self._request_file, size, access=mmap.ACCESS_READ))
        place = NUMBER.size + int(NUMBER.unpack_from(self._request)[0])
        content, sizes = pickle.loads(self._request[NUMBER.size : place])
        arrays = []
        for size in sizes:
            arrays.append(self._request[place : place + size])
            place += size
        self._end = NUMBER.size
        return pickle.loads(content, buffers=arrays)

    def reply(self, seconds: float, text: bytes, values: bytes) -> None:
        output_size = os.lseek(self._output_file, 0, os.SEEK_END)
        head = HEADER.pack(seconds, output_size, len(text), len(values) // NUMBER.size) + text
        start = self._end
        middle = start + len(head)
        self._end = end = middle + len(values)
        if end > len(self._replies):
            self._make_room(end + end // 4)
        replies = self._replies
        replies[start:middle] = head
        replies[middle:end] = values
        replies[: NUMBER.size] = NUMBER.pack(end - NUMBER.size)

    def _make_room(self, size: int) -> None:
        with open(self._replies_file, "ab", closefd=False) as file:  # written, so that a full disk is an error here
            file.write(bytes(size - file.tell()))
        self._replies = memoryview(mmap.mmap(self._replies_file, size))

    def answer(self, items: Sequence[Item]) -> None:
        self.reply(0, padded(text_of(items, "surrogateescape")), b"")
        self.finish()

    def finish(self) -> None:
        os.write(self._done_pipe, b".")


def main() -> None:
    serve_parent()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a method that always crashes would fill the disk
    faulthandler.enable()
    connection = Connection(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    del sys.argv[1:]  # a module may parse its arguments as it is imported
    if (request := connection.request()) is None:
        return
    gc.freeze()  # what is loaded so far lasts, so neither a call nor the exit need look through it
    generators = GlobalGenerators()
    opened = OpenedFiles(os.path.join(connection.folder, "opened"))
    prepare_warnings()
    try:
        if request["kind"] == "survey":
            _describe(connection, Surveyor(request["function"], opened))
        else:
            _serve(connection, request["function"], request["kind"], generators, opened)
    except InputError as error:
        connection.answer([("error", str(error), "")])


def _describe(connection: Connection, surveyor: Surveyor) -> None:
    connection.answer(surveyor.describe())
    if request := connection.request():
        connection.answer(surveyor.describe_libraries(request["libraries"]))


def _serve(
    connection: Connection, function: Function, kind: Kind, generators: GlobalGenerators, opened: OpenedFiles
) -> None:
    OwnModules(function, opened).install()
    loaded = load(function)
    takes_rng = any(name == "rng" for name, _, _ in parameters_of(loaded))
    calls = Calls(loaded, kind, takes_rng, generators, connection.reply)
    connection.answer([])
    while request := connection.request():
        if function.scratch:
            os.chdir(os.path.join(connection.folder, "work"))
        calls.make(**request)
        connection.finish()


if __name__ == "__main__":
    main()
