"""That a chart's figure holds its values on honest scales, and that methods can be told apart."""

import io

import numpy as np
import pytest
from helpers.plotted import assert_fit_to_print, figures_of, flat, read_figures
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from hpcws.data.record import Record
from hpcws.methods.catalogue import METHODS
from hpcws.methods.fit import Fit
from hpcws.noises.catalogue import NOISES
from hpcws.report.elements.chart import INK, Axis, Chart, Look, Panel, Series
from hpcws.report.elements.looks import USERS_COLOUR, Looks
from hpcws.report.elements.page_size import PageSize
from hpcws.report.figures.record import fits_figure
from hpcws.report.figures.sweep_axes import METHOD_OPTIONS, noise_option_heading
from hpcws.report.plotting.files import files_of
from hpcws.report.plotting.layout import layouts_of
from hpcws.report.plotting.style import load_style
from hpcws.study.parts import MethodSpec, Noise

RED = "#ff0000"


def errors(y, low=None):
    """A panel of means whose intervals reach 10 % each way, or down to `low`."""
    y = np.array(y, float)
    bars = 0.9 * y if low is None else np.array(low, float), 1.1 * y
    return Panel("", [Series("s", range(y.size), y, Look(RED, "o"), y_bars=bars)], Axis("x"), Axis("Error", log=True))


def drawn(*panels):
    return read_figures(figures_of(Chart([panels])))


@pytest.mark.parametrize("log", [False, True])
def test_lines_markers_and_bars_lie_at_their_values_and_ticks_say_theirs(log):
    x, y, bars = [0.2, 1, 5], [30, 2, 0.5], ([25, 1, 0.4], [40, 3, 0.6])
    series = Series("s", x, y, Look(RED, "o"), y_bars=bars, hollow=[False, True, False])
    (panel,) = drawn(Panel("", [series], Axis(log=log), Axis(log=log))).panels
    (found,) = panel.series
    assert (list(found.x), list(found.y), found.y_bars.tolist()) == (x, y, list(bars))
    assert (found.colour, list(found.hollow)) == (RED, [False, True, False])
    assert [float(text.get_text()) for text in panel.axes.get_yticklabels()] == pytest.approx(panel.axes.get_yticks())


@pytest.mark.parametrize(
    ("second", "scale", "label"), [([1, 90], "log", "Error (log scale)"), ([50, 90], "linear", "Error")]
)
def test_panels_under_one_label_have_one_kind_of_scale_which_it_names(second, scale, label):
    panels = drawn(errors([1, 2]), errors(second)).panels
    assert ([panel.axes.get_yscale() for panel in panels], panels[0].y.label) == ([scale] * 2, label)


@pytest.mark.parametrize(
    ("y", "low", "scale", "arrows"),
    [([1, 20], [1e-3, 18], "log", 0), ([1, 20], [-1, 18], "linear", 0), ([1, 2e6], [0.9, -1e6], "log", 1)],
)
def test_an_axis_holds_its_intervals_or_marks_one_that_reaches_zero(y, low, scale, arrows):
    found = drawn(errors(y, low))
    axes, ends = found.panels[0].axes, found.panels[0].series[0].y_bars
    assert (axes.get_yscale(), "arrowhead" in found.notes) == (scale, bool(arrows))
    assert np.sum(ends[0] != low) == sum(line.get_gid() == "arrowheads" for line in axes.lines) == arrows
    assert axes.get_ylim()[0] <= ends.min() < ends.max() < axes.get_ylim()[1]


def test_a_file_shows_a_marker_where_the_figure_has_it():
    series = Series("s", [3], [7], Look(RED, "s"))
    chart, style = Chart([[Panel("", [series], Axis(limits=(0, 10)), Axis(limits=(0, 10)))]]), load_style(PageSize())
    files = files_of(layouts_of(chart, style)[0], style, ["png", "svg"])
    pixels = np.asarray(Image.open(io.BytesIO(files["png"])).convert("RGB"))
    row, column = np.argwhere((pixels == (255, 0, 0)).all(axis=2)).mean(axis=0) + 0.5
    (figure,) = figures_of(chart)
    figure.set_dpi(150)
    figure.draw_without_rendering()
    assert figure.axes[0].transData.inverted().transform([column, len(pixels) - row]) == pytest.approx([3, 7], abs=0.05)
    assert b'width="468pt"' in files["svg"]


def test_a_long_series_keeps_its_peaks():
    y = np.zeros(100_000)
    y[[31_337, 77_777]] = 5, -3
    (line,) = drawn(Panel("", [Series("s", np.arange(y.size), y, Look(RED))])).panels[0].series
    assert (line.y.max(), line.y.min(), line.y.size < 2000) == (5, -3, True)
    assert line.x[line.y.argmax()] == pytest.approx(31_337, abs=150)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(max_examples=30)
@given(st.lists(st.floats(-1e300, 1e300) | st.sampled_from([np.nan, np.inf, 0, 1]), max_size=4), st.booleans())
def test_any_values_can_be_drawn(values, log):
    series = Series("s", values, values, Look(marker="^"), y_bars=(np.multiply(values, 0.5), values))
    (figure,) = figures_of(Chart([[Panel("", [series], Axis(log=log), Axis(log=log))]]))
    assert_fit_to_print(figure, 6.5)
    low, high = figure.axes[0].get_ylim()
    assert all(low < value < high for value in values if np.isfinite(value))


@pytest.mark.slow
@pytest.mark.parametrize("vertical", [False, True])
def test_categories_that_a_panel_cannot_hold_continue_in_another(vertical):
    names = [f"name {number}" for number in range(70)]
    axes = (Axis(names=names), Axis("y")) if vertical else (Axis("x"), Axis(names=names))
    figures = figures_of(Chart([[Panel("", [Series("s", range(70), range(70), Look())], *axes)]]), 3.3)
    for figure in figures:
        assert_fit_to_print(figure, 3.3)
    assert [name for panel in read_figures(figures).panels for name in panel.x.names + panel.y.names] == names


def test_methods_differ_without_colour_and_built_in_ones_keep_their_looks():
    specs = [MethodSpec(name=name) for name in ("CV", *map(str, range(25)))]
    many = list(map(Looks(specs, reference="").of, specs))
    assert len({(look.marker, look.dashes) for look in many}) == 26
    assert many[0] == Looks([MethodSpec(name="WS-G"), specs[0]], reference="").of(specs[0])
    assert USERS_COLOUR not in {look.colour for look in many}


def test_the_reference_and_the_users_method_stand_out():
    specs = [MethodSpec(name=name) for name in ("WS-G", "WS-L", "CV", "mine")]
    first, reference, third, own = map(Looks(specs, reference="WS-L", own="mine").of, specs)
    assert (reference.colour, own.colour) == (INK, USERS_COLOUR)
    assert min(reference.width, own.width) > 1.5 * max(first.width, third.width)


def test_each_option_of_a_built_in_part_has_words_for_its_axis():
    for name in NOISES:
        for option in NOISES[name].option_fields:
            assert not noise_option_heading(Noise(name=name, base=name), option).endswith(f": {option}")
    options = {option for name in METHODS for option in METHODS[name].option_fields}
    assert options - set(METHOD_OPTIONS) == {"hyperparameters", "noise_sample"}  # a list and a switch


@pytest.mark.slow
def test_the_plot_of_a_record_shows_the_observation_alone_and_labels_each_row():
    values = np.random.default_rng(0).normal(size=512)
    (figure,) = figures_of(fits_figure(Record(values, 0.01, "mV", "ECG"), {"close": Fit(0.99 * values, 1.0)}))
    assert_fit_to_print(figure, 6.5)
    (alone,) = figure.axes[0].lines
    assert list(alone.get_ydata()) == list(values)
    labels = [flat(axes.yaxis.label) for axes in figure.axes]
    assert labels == ["ECG (mV)"] * 5 + ["Power (log scale)"]
