"""Numbers and tables as text."""

import math
import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hpcws.report.elements.numbers import Notation
from hpcws.report.elements.page_size import PageSize
from hpcws.report.elements.table import Entry, Table
from hpcws.report.typesetting.latex import as_latex
from hpcws.report.typesetting.plain_text import as_markdown, as_text

NAN = math.nan


@pytest.mark.parametrize(
    ("means", "mcses", "digits", "unit", "shown"),
    [
        ([0.44612, 0.5], [0.00512, 0.012], None, "1", ["0.446(5)", "0.500(12)"]),
        ([0.0006438, 0.00121], [0.0000076, 0.00002], None, "10⁻⁴", ["6.44(8)", "12.10(20)"]),
        ([1234.5], [123.0], None, "1", ["1234(123)"]),
        ([1.2345e9], [2.3e7], None, "10⁹", ["1.234(23)"]),
        ([-2.5, NAN, math.inf, 0], [NAN, NAN, NAN, 0], None, "1", ["−2.50", "–", "∞", "0.00(0)"]),
        ([0.5, 0.6, 0.00012], [0.01, 0.01, 0.00001], None, "1", ["0.500(10)", "0.600(10)", "0.00012(1)"]),
        ([0.5, 0.6, 3e40], [0.05, 0.05, 1e39], None, "1", ["0.50(5)", "0.60(5)", "3.00(10)e40"]),
        ([0.44612], [0.00012], 2, "1", ["0.45(1)"]),
        ([0.44612], [0.00512], 4, "1", ["0.4461(51)"]),
    ],
)
def test_digits_suit_the_standard_errors(means, mcses, digits, unit, shown):
    notation = Notation.of(means, mcses, digits).simplest()
    assert (notation.unit, ["".join(notation.written(*each)) for each in zip(means, mcses, strict=True)]) == (
        unit,
        shown,
    )


SIZES = st.builds(
    lambda digits, power: digits * 10.0**power, st.floats(1, 10), st.integers(-3, 3) | st.integers(-250, 250)
)


@given(
    st.lists(st.tuples(SIZES, SIZES, st.sampled_from([1, -1])), min_size=1, max_size=5), st.none() | st.integers(1, 7)
)
@example([(1.0, 1.0, 1), (1.0, 1e19, 1), (1.0, 1e19, 1)], None)
def test_what_is_written_is_short_and_right_to_its_last_digit(rows, digits):
    notation = Notation.of([mean * sign for mean, _, sign in rows], [mcse for _, mcse, _ in rows], digits).simplest()
    for mean, mcse, sign in rows:
        text = "".join(notation.written(sign * mean, mcse)).replace("−", "-")
        value, decimals, error, exponent = re.fullmatch(r"(-?\d+\.?(\d*))\((\d+)\)(?:e(-?\d+))?", text).groups()
        unit = 10.0 ** (notation.power + int(exponent or 0))
        digit = unit / 10 ** len(decimals)
        assert abs(float(value) * unit - sign * mean) <= 0.5001 * digit
        assert abs(int(error) * digit - mcse) <= digit
        assert len(text) <= 24


TABLE = Table(
    "t",
    "Title",
    "Caption.",
    ["Signal", "n", "A", "a longer name"],
    [
        ["Bumps", "64", Entry("4.46", "(5)", best=True), Entry("12.5", "(12)", lacking=True)],
        ["Bumps", "128", Entry("−10.125", "(15)"), Entry("–")],
        ["Blocks", "64", Entry("3"), Entry("1.25", "(1)")],
    ],
    None,
    label_columns=2,
    block_columns=1,
)


def test_a_terminal_gets_aligned_decimal_points_and_marks(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert as_text(TABLE).splitlines()[:8] == [
        "Title (* best)",
        "",
        "Signal  n               A  a longer name",
        "------  ---  ------------  -------------",
        "Bumps   64    *4.46(5)         12.5(12)†",
        "        128  -10.125(15)              –",
        "",
        "Blocks  64     3                1.25(1)",
    ]


def test_markdown_and_latex_have_the_same_entries():
    assert "| Bumps  | 64  | **4.46**(5) |     12.5(12)† |" in as_markdown(TABLE)
    assert r"\textbf{4.46}(5)\phantom{00} & 12.5(12)\rlap{$^\dagger$} \\" in as_latex(TABLE, PageSize())
    assert r" & 128 & $-$10.125(15) & -- \\" in as_latex(TABLE, PageSize())


def test_latex_has_opening_quotes_and_keeps_an_options_dashes():
    table = Table("t", "", "", ["Options"], [["wavelet = \"db10\", 'a' --redo"]], None)
    assert "wavelet = ``db10'', `a' -{}-redo" in as_latex(table, PageSize())


def test_transposing_swaps_rows_and_columns():
    swapped = TABLE.transposed()
    assert [each.replace("\u00a0", " ") for each in swapped.header] == [
        "",
        "Bumps, n 64",
        "Bumps, n 128",
        "Blocks, n 64",
    ]
    assert swapped.rows[0] == ["A", *(row[2] for row in TABLE.rows)]


def test_the_padding_of_numbers_is_the_same_in_every_process():
    """Its characters are gathered from a set of texts, whose order changes with Python's hash seed."""
    entries = [Entry("1", "(2)"), Entry("1.5"), Entry("1.25", "(3)"), Entry("7")]
    table = Table("t", "", "", ["Name", "Value"], [["a", entry] for entry in entries], None)
    assert re.findall(r"phantom\{(.*?)\}", as_latex(table, PageSize())) == [".00", "()00", "().000"]
