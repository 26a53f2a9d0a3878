"""Figures as the contents of files, drawn on several cores."""

import gc
import io
import multiprocessing
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, Self

from matplotlib.figure import Figure

from hpcws.core.errors import InputError, RunError
from hpcws.core.processes import end_with
from hpcws.core.share import allowed_cores
from hpcws.report.elements.chart import Axis, Chart, Look, Panel, Series
from hpcws.report.plotting.drawing import figure_of
from hpcws.report.plotting.fonts import quiet_about_glyphs
from hpcws.report.plotting.layout import Layout, layouts_of
from hpcws.report.plotting.style import Style

Files = dict[str, bytes]  # contents by suffix
_MOST_PROCESSES = 8  # as reports are often written on a login node that others share
# Without a date, the same figure gives the same file.
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}


def files_of(layout: Layout, style: Style, suffixes: Sequence[str] = ("png", "pdf")) -> Files:
    figure = figure_of(layout, style)
    files = {}
    with style.applied(), quiet_about_glyphs():
        _fix_layout(figure)
        for suffix in suffixes:
            stream = io.BytesIO()
            figure.savefig(stream, format=suffix, **_SAVE_OPTIONS[suffix])
            files[suffix] = stream.getvalue()
    return files


def _fix_layout(figure: Figure) -> None:
    """Lays the figure out once for all formats, where `savefig` would measure its texts again and again."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)  # or a place would be sought for it, clear of the numbers
    engine = figure.get_layout_engine()
    assert engine
    engine.execute(figure)
    figure.set_layout_engine(None)


class Plotter:
    """The maker of figures' files, in one style and on several cores.

    It draws each chart once, however many pages show it. Leaving its context ends its processes.
    """

    def __init__(self, style: Style) -> None:
        check_drawable(style)
        self.style = style
        self._parts: dict[Chart, list[Callable[[], Files]]] = {}  # for each part of a chart, what `_started` gave
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def start(self, charts: Sequence[Chart]) -> None:
        """Starts to draw these charts, the largest first, so that the cores end together."""
        for chart in sorted(charts, key=lambda chart: -len(chart.panels)):
            if chart not in self._parts:
                with _deaths_explained():
                    self._parts[chart] = list(map(self._started, layouts_of(chart, self.style)))

    def files(self, chart: Chart) -> list[Files]:
        """The files of each part that the chart is split into."""
        self.start([chart])
        with _deaths_explained():
            return [result() for result in self._parts[chart]]

    def _started(self, layout: Layout) -> Callable[[], Files]:
        """Starts to draw a layout, and gives a function that waits for its files. On one core, that function draws."""
        # A forked process has Matplotlib loaded already, but only on Linux is forking safe.
        cores = min(len(allowed_cores()), _MOST_PROCESSES) if sys.platform == "linux" else 1
        if cores <= 1:
            return cache(partial(files_of, layout, self.style))
        if not self._pool:
            forking = multiprocessing.get_context("fork")
            self._pool = ProcessPoolExecutor(cores, forking, _prepare_process, (os.getpid(),))
        return self._pool.submit(_draw_and_collect, layout, self.style).result


@contextmanager
def _deaths_explained() -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool:
        raise RunError("a process that drew figures died. The fits are kept: repeat the command.") from None


def check_drawable(style: Style) -> None:
    """Refuses settings that Matplotlib accepts but cannot draw with, such as LaTeX for text where there is none."""
    if style.is_default:
        return
    chart = Chart([[Panel("σ", [Series("", [0, 1], [0, 1], Look())], Axis("x"))]])
    try:
        files_of(layouts_of(chart, style)[0], style)
    except Exception as error:
        latex_error = re.search(r"(?m)^! (.*)", str(error))
        message = latex_error[1] if latex_error else str(error)
        cause = " ".join(message.split())[:300].rstrip(".:")
        raise InputError(
            f"Matplotlib cannot draw with the style: {cause}. Mend the style sheet, or your matplotlibrc."
        ) from None


def _prepare_process(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with(parent)
    gc.freeze()  # or each collection would walk all that was inherited
    gc.disable()


def _draw_and_collect(layout: Layout, style: Style) -> Files:
    """One collection of garbage after a figure costs less than the many that would run while it is drawn."""
    files = files_of(layout, style)
    gc.collect()
    return files
