"""Charts as Matplotlib has them: the values that its artists hold, and the places of its texts."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
from matplotlib.colors import to_hex

from hpcws.report.elements.page_size import PageSize
from hpcws.report.plotting.drawing import figure_of
from hpcws.report.plotting.layout import layouts_of
from hpcws.report.plotting.style import load_style


def figures_of(chart, width=6.5):
    style = load_style(PageSize(width))
    return [figure_of(layout, style) for layout in layouts_of(chart, style)]


def read_back(picture, width=6.5):
    return read_figures(figures_of(picture.chart, width))


def read_figures(figures):
    """The legend, the notes and the panels. A panel's title includes what a note says of all panels."""
    notes = " ".join(flat(text) for text in figures[0].texts if text.get_gid() == "notes")
    shared = notes.partition("All panels: ")[2].partition(". ")[0].removesuffix(".")
    legend = [flat(text) for legend in figures[0].legends for text in legend.get_texts()]
    panels = [_panel(axes, file, shared) for file, figure in enumerate(figures) for axes in figure.axes]
    return SimpleNamespace(legend=legend, notes=notes, panels=panels)


def flat(text):
    return text.get_text().replace("\n", " ")


def _panel(axes, file, shared):
    collections = {}
    for each in axes.collections:
        collections.setdefault(each.get_gid(), []).append(each)
    bars = [
        (segment, to_hex(colour))
        for each in collections.get("intervals", [])
        for segment, colour in zip(each.get_segments(), each.get_colors(), strict=True)
    ]
    boxes = [
        (path.vertices[:, 0], to_hex(fill))
        for each in collections.get("boxes", [])
        for path, fill in zip(each.get_paths(), each.get_facecolors(), strict=True)
    ]
    series = []
    for line in axes.lines:
        if line.get_gid() == "hollow":
            marked = {tuple(point) for point in line.get_xydata()}
            series[-1].hollow = np.array([point in marked for point in zip(series[-1].x, series[-1].y, strict=True)])
        elif line.get_gid() is None:
            series.append(_series(line, bars, boxes))
    for band in collections.get("band", []):
        lower, upper = np.split(band.get_paths()[0].vertices[:-1, 1], 2)
        series[-1].band = lower, upper[::-1]
    assert not bars
    place = axes.get_subplotspec()
    return SimpleNamespace(
        axes=axes,
        title=", ".join(filter(None, [flat(axes.title), shared])),
        file=file,
        row=place.rowspan.start,
        column=place.colspan.start,
        series=series,
        texts={text.get_position(): text.get_text() for text in axes.texts},
        x=_axis(axes, axes.xaxis, 0),
        y=_axis(axes, axes.yaxis, 1),
    )


def _series(line, bars, boxes):
    """Takes the line's own from the front of the panel's bars and boxes, which come in the order of the lines."""
    points, colour = line.get_xydata(), to_hex(line.get_color())
    ends = np.full((2, *points.shape), np.nan)
    for index, point in enumerate(points):
        if bars and bars[0][1] == colour and np.all((bars[0][0][0] <= point) & (point <= bars[0][0][1])):
            ends[:, index] = bars.pop(0)[0]
    found = SimpleNamespace(name=line.get_label(), x=points[:, 0], y=points[:, 1], colour=colour, band=None)
    found.x_bars, found.y_bars, found.hollow = ends[..., 0], ends[..., 1], np.zeros(len(points), bool)
    if boxes:
        corners, fill = boxes.pop(0)
        found.boxes, found.hollow = corners[:2, None], np.array([fill == "#ffffff"])
    return found


def _axis(axes, axis, along):
    values = axis.get_majorticklocs()
    texts = axis.get_major_formatter().format_ticks(values)
    is_named = not all(text[-1].isdigit() and text[0] in "−0123456789" for text in texts)
    guides = [line.get_xydata()[:, along] for line in axes.lines if line.get_gid() == "guide"]
    return SimpleNamespace(
        label=flat(axis.label),
        names=texts if is_named else [],
        guides=[first for first, last in guides if first == last],
    )


def texts_of(figure):
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for axes in figure.axes:
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
        texts += [*axes.get_xticklabels(), *axes.get_yticklabels()]
    return [text for text in texts if text.get_text()]


def assert_fit_to_print(figure, width, name=""):
    """It has the width and fits a page, and each text is legible, whole, and clear of other texts and panels."""
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine("none")
    figure.draw_without_rendering()
    assert abs(figure.get_figwidth() - width) < 1e-9
    assert figure.get_figheight() <= (8.5 if width >= 6.5 else 7.1), name
    boxes = {text: text.get_window_extent() for text in texts_of(figure)}
    page = figure.bbox.padded(0.5)
    for text, box in boxes.items():
        assert text.get_fontsize() >= 7
        assert page.contains(*box.min) and page.contains(*box.max), (name, text)
    for (first, one), (second, other) in combinations([(text, box.extents) for text, box in boxes.items()], 2):
        assert one[2] <= other[0] or other[2] <= one[0] or one[3] <= other[1] or other[3] <= one[1], (
            name,
            first,
            second,
        )
    for axes in figure.axes:
        inside = axes.bbox.frozen()
        assert min(inside.width / 2, inside.height) >= figure.dpi * 12 / 72, name
        assert not inside.count_overlaps([box for text, box in boxes.items() if text not in axes.texts]), name
