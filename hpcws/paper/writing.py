"""The paper's reports, written by a process of their own while the fits run."""

import pickle
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Self

from hpcws.core.errors import InputError, RunError
from hpcws.core.processes import answers_to_parent, kill_group, serve_parent, start_module
from hpcws.report.elements.page_size import PageSize

if TYPE_CHECKING:
    from hpcws.data.record import Record

_STANDARD_ERROR = 2


class Writer:
    """The handle of the process that writes the reports. Leaving its context ends that process.

    It must be told of each study as it finishes, in the order of PAPER_STUDIES.
    """

    def __init__(self, folder: Path, channels: Sequence["Record"], page: PageSize, style: str | None) -> None:
        self._channels = channels
        arguments = [str(folder), repr(page.width)]
        if style is not None:
            arguments.append(style)
        streams = {"stdin": subprocess.PIPE, "stdout": _STANDARD_ERROR}
        self._process, self._answers = start_module(__name__, *arguments, start_new_session=True, **streams)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        kill_group(self._process)
        self._answers.close()
        with suppress(BrokenPipeError):
            self._process.__exit__(None, None, None)

    def study_finished(self) -> None:
        """Tells the process that the next study is done.

        Each notice is a pickled list. The first has the record's channels, as by then the process is there to read.
        """
        assert self._process.stdin
        with suppress(BrokenPipeError):  # `page` tells why
            pickle.dump(self._channels, self._process.stdin)
            self._process.stdin.flush()
        self._channels = []

    def page(self) -> tuple[Path, list[str]]:
        """Waits for the paper's page, and gives it with its summary."""
        try:
            answer = pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            raise RunError("the process that wrote the reports died. The fits are kept: repeat the command.") from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def _write(folder: Path, size: PageSize, style: str | None, notices: IO[bytes]) -> tuple[Path, list[str]]:
    """Writes each study's report when its notice comes, and then the paper's page."""
    # The command imports this module for `Writer` alone, and needs neither pandas nor Matplotlib.
    from hpcws.paper.page import paper_page, theory_section
    from hpcws.paper.seismic import record_items
    from hpcws.paper.studies import write_study
    from hpcws.report.elements.chart import Picture
    from hpcws.report.page import write_page
    from hpcws.report.plotting.files import Plotter
    from hpcws.report.plotting.style import load_style
    from hpcws.study.jobfile import PAPER_STUDIES

    theory = theory_section()
    record = []
    studies = {}
    with Plotter(load_style(size, style)) as plotter:
        for study in PAPER_STUDIES:
            channels = pickle.load(notices)
            studies[study] = write_study(folder / study, plotter)
            if channels:
                record = record_items(channels)
                plotter.start([item.chart for item in (*theory.items, *record) if isinstance(item, Picture)])
        page, summary = paper_page(studies, theory, record)
        return write_page(page, folder, plotter), summary


def _serve() -> None:
    """The main function of the process. It answers with what `_write` gives, or with the error that stopped it."""
    serve_parent()
    answers = answers_to_parent()
    folder, width, *style = sys.argv[1:]
    answer: object
    try:
        answer = _write(Path(folder), PageSize(float(width)), style[0] if style else None, sys.stdin.buffer)
    except (InputError, RunError, OSError, EOFError) as error:
        answer = error
    with suppress(BrokenPipeError):
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
