"""A campaign's figures, for use from Python."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hpcws.analysis.reading.selection import select
from hpcws.core.errors import InputError
from hpcws.report.campaign import Choices, build_report
from hpcws.report.elements.page_size import page_size
from hpcws.report.page import Page, part_name, with_file_names
from hpcws.report.plotting.drawing import figure_of
from hpcws.report.plotting.files import check_drawable
from hpcws.report.plotting.layout import layouts_of
from hpcws.report.plotting.style import load_style
from hpcws.store.reader import Store

_CELL_KEYS = ("signal", "n", "snr", "snr_db", "sigma", "noise")
_REPORT_KEYS = ("metric", "better", "digits", "transpose", "spread")
_CHOICES = (*_CELL_KEYS, "method", "reference", "tuned", *_REPORT_KEYS, "width", "style", "no_refit")


def figure(folder: str | os.PathLike[str], name: str, **choices: Any) -> Figure:
    """One figure of a campaign's report, to show in a notebook, adjust and save.

    Args:
        folder: the campaign's folder. It may be unfinished, or still running.
        name: that of the figure's file without its ending, such as "error_by_snr". The further files of a figure that
            is split are "error_by_snr_part2" and so on.
        choices: the options of `hpcws report`. `signal`, `n`, `snr`, `snr_db`, `sigma`, `noise`, `method` and `tuned`
            each take a value or a list. `width` is a text such as "85mm", or a number of inches. `style` is the path
            or the name of a Matplotlib style sheet. The others are `reference`, `metric`, `better` and `no_refit`.

    Returns:
        A Matplotlib figure with an `Axes` for each panel, in which each method is a line that has its name as label.
        It is not registered with pyplot, and the caller's backend and rcParams stay as they were.

    Raises:
        InputError: if the folder holds no campaign, the campaign has no such figure, or a choice is unusable.

    Example:
        >>> import hpcws
        >>> grid = [{"signal": "Doppler", "n": 256, "snr": [1, 2, 4]}]
        >>> _ = hpcws.run({"methods": ["CV", "Noisy"], "replicates": 20, "grid": grid}, "drawn", ranks=1)
        >>> figure = hpcws.figure("drawn", "error_by_snr", width="85mm")
        >>> sorted(line.get_label() for line in figure.axes[0].lines)
        ['CV', 'Noisy']
        >>> figure.savefig("error.pdf")
    """
    if unknown := [key for key in choices if key not in _CHOICES]:
        raise InputError(f"unknown choice '{unknown[0]}'. Choose from: {', '.join(_CHOICES)}.")
    given = {key: value for key, value in choices.items() if value is not None}
    style = load_style(page_size(given.get("width")), given.get("style"))
    check_drawable(style)
    may_refit = not given.get("no_refit")
    wants_reconstructions = str(name).startswith("reconstructions")  # no other figure runs the job's code
    page = _page(Path(folder), given, refit=wants_reconstructions and may_refit)
    names = []
    # Layouts take time, so the pictures that may match come first.
    for picture in sorted(page.pictures, key=lambda picture: not str(name).startswith(picture.name)):
        for number, layout in enumerate(layouts_of(picture.chart, style), 1):
            names.append(part_name(picture.name, number))
            if names[-1] == name:
                return figure_of(layout, style)
    reasons = []
    if wants_reconstructions:  # a paragraph in that figure's place says why it is missing
        reasons = [item for item in page.items if isinstance(item, str)]
    elif may_refit and page.pictures and "reconstructions" not in names:
        names.append("reconstructions")  # it would have been drawn on request
    remedy = f"Choose from: {', '.join(sorted(names))}." if names else "It has no results to draw yet."
    raise InputError(" ".join([f"the campaign has no figure '{name}'.", *reasons, remedy]))


def _page(folder: Path, given: dict[str, Any], refit: bool) -> Page:
    """The report's page for the choices that were given."""
    choices = Choices(**{key: given[key] for key in _REPORT_KEYS if key in given}, refit=refit)
    conditions = [f"{key}={','.join(_words(given[key]))}" for key in _CELL_KEYS if key in given]
    methods = _words(given.get("method", ()))
    tuned = _words(given.get("tuned", ()))
    with Store(folder) as store:
        selection = select(store.plan, conditions, methods, given.get("reference"), tuned)
        return with_file_names(build_report(store, selection, choices).page)


def _words(value: Any) -> list[str]:
    """A value, or each of a list of values, as text."""
    is_single = isinstance(value, str) or not isinstance(value, Iterable)
    return [str(value)] if is_single else list(map(str, value))
