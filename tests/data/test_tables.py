"""Text tables: their times, their headers, and values that run along the rows."""

import numpy as np
import pandas as pd
import pytest
from helpers.reading import notices, read, refusal
from hypothesis import given
from hypothesis import strategies as st

from hpcws.data.readers import source
from hpcws.data.readers.tables import timing
from hpcws.data.readers.text import rows

DAY = 86_400
WAVE = np.round(10 * np.sin(np.arange(120) / 9), 3)
NOISE = np.round(np.random.default_rng(1).normal(size=120), 3)


def table(stamps, header="when,x", separator=","):
    return "\n".join([header, *(f"{stamp}{separator}{k % 7}.5" for k, stamp in enumerate(stamps))]) + "\n"


def lines(array, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in array)


@pytest.mark.parametrize(
    ("spelling", "frequency", "step"),
    [
        *(
            (spelling, "D", DAY)
            for spelling in ("%Y%m%d", "%d %B %Y", '"%A, %B %d, %Y"', "%d-%b-%y", "%d%b%Y", "%b %d")
        ),
        *((spelling, "D", DAY) for spelling in ("%d/%m/%y", "%m/%d/%Y", "%Y/%m/%d", "%Y年%m月%d日", "%d. %m. %Y")),
        *((spelling, "MS", 30.4 * DAY) for spelling in ("%m/%Y", "%Y%m", "%b-%y", "%B %Y", "%YM%m", "%Y %b", "%b")),
        *((spelling, "h", 3600) for spelling in ("%Y%m%d%H", "%Y%m%dT%H%M%SZ", "%Y%m%d %H:%M", "%a %b %d %H:%M:%S %Y")),
        *((spelling, "h", 3600) for spelling in ("%m/%d/%Y %I:%M %p", "[%H:%M:%S %d/%m/%Y]", "%Y%m%d,%H:%M")),
        ("%G-W%V", "W", 7 * DAY),
        ("%M:%S.%f", "4ms", 0.004),
    ],
)
def test_each_spelling_of_dates_gives_the_step_and_shows_a_gap(spelling, frequency, step):
    stamps = list(pd.date_range("2025-12-20", periods=40, freq=frequency).strftime(spelling))
    header = "date,clock,x" if ",%H" in spelling else "when,x"
    record = read(table(stamps, header))
    assert record.step == pytest.approx(step, rel=0.01 if frequency == "MS" else 0)
    assert record.values.size == 40
    assert refusal(table(stamps[:30] + stamps[31:], header)).startswith("line 32: uneven")


@pytest.mark.parametrize(
    ("stamps", "step"),
    [
        (["2020Q3", "2020Q4", "2021Q1", "2021Q2"], 274 * DAY / 3),
        (["Q3 2020", "Q4 2020", "Q1 2021", "Q2 2021"], 274 * DAY / 3),
        (["28 février 2021", "1er mars 2021", "2 mars 2021"], DAY),
        (["-1 days +23:59:59.500000", "0 days 00:00:00", "0 days 00:00:00.500000"], 0.5),
        (["0 days", "1 days", "2 days"], DAY),
        (["0:00:00", "18:00:00", "36:00:00", "54:00:00"], 0.75 * DAY),
        (["P0DT0H0M59.5S", "P0DT0H1M0S", "P0DT0H1M0.5S"], 0.5),
        (["2026-03-28 13:00:00.000000250", "2026-03-28 13:00:00.000000500", "2026-03-28 13:00:00.000000750"], 2.5e-7),
        (["29.03.2026 01:00 +0100", "29.03.2026 03:00 +0200", "29.03.2026 04:00 +0200"], 3600),
        (["2026-03-29 01:00 CET", "2026-03-29 03:00 CEST", "2026-03-29 04:00 CEST"], 3600),
        (["2026-03-28 00:00+01:00", "2026-03-29 00:00+01:00", "2026-03-30 00:00+02:00", "2026-03-31 00:00+02:00"], DAY),
        (["1500-01-01", "1900-01-01", "2300-01-01"], 146_097 * DAY),
        ([4000, 3998, 3996, 3994], -2),
        ([200_001, 200_002, 200_003], 1),
    ],
)
def test_other_times(stamps, step):
    assert read(table(stamps)).step == pytest.approx(step, rel=1e-11)


@pytest.mark.slow
@given(start=st.datetimes(pd.Timestamp("1700-01-01"), pd.Timestamp("2200-01-01")), nanoseconds=st.integers(1, 10**11))
def test_stamps_written_by_pandas_give_their_step(start, nanoseconds):
    index = pd.date_range(start, periods=5, freq=f"{nanoseconds}ns", unit="ns")
    for times in (index, index - index[0], index.tz_localize("UTC")):
        record = read(pd.Series(NOISE[:5], times, name="x").to_csv())
        assert (record.values.tolist(), record.step) == (
            NOISE[:5].tolist(),
            pytest.approx(nanoseconds / 1e9, rel=1e-11),
        )


def test_an_ambiguous_date_is_named_and_can_be_settled():
    text = table(f"{k:02}/01/2025" for k in range(1, 13))
    assert "day first, so that 12/01/2025 is 2025-01-12" in notices(read(text))
    assert (read(text, date_order="dmy").step, notices(read(text, date_order="dmy"))) == (DAY, "")
    assert read(text, date_order="mdy").step == 334 * DAY / 11
    assert notices(read(table(f"{k:02}/01/2025" for k in range(1, 14)))) == ""


@pytest.mark.parametrize(
    ("header", "spell", "step"),
    [
        ("year,month,day,x", lambda k: f"2026,{1 + (k + 20) // 31},{1 + (k + 20) % 31}", DAY),
        ("Year,Month,x", lambda k: f"{2020 + k // 12},{pd.Timestamp(2000, 1 + k % 12, 1):%b}", 30.4 * DAY),
        ("year,quarter,x", lambda k: f"{2020 + k // 4},{1 + k % 4}", 91.3 * DAY),
        ("date,time,x", lambda k: f"2026-01-05,{k / 4}", 0.25),
        ("year,time,x", lambda k: f"2026,{k / 4}", 0.25),
        ("rownames,time,x", lambda k: f"{3 * k + 1},{1990 + k}", 1),
        ('"",time,x', lambda k: f"{3 * k + 1},{k / 4}", 0.25),
        ("Time,Date,x", lambda k: f"{(k + 9) % 24}:00,2026-01-0{1 + (k + 9) // 24}", 3600),
        ("x_value,x", lambda k: -k / 2, -0.5),
    ],
)
def test_the_time_is_found_among_its_neighbours(header, spell, step):
    stamps = [spell(k) for k in range(30)]
    assert read(table(stamps, header)).step == pytest.approx(step, rel=0.01)
    assert refusal(table(stamps[:20] + stamps[21:], header)).startswith("line 22: uneven")


def test_a_temperature_or_a_constant_date_is_no_time():
    cooling = np.round(20 * 0.8 ** np.arange(30), 4)
    assert read("depth,T,S\n" + lines(zip(range(0, 60, 2), cooling, NOISE, strict=False), ","), column="S").step == 2
    assert read("T,S\n" + lines(zip(cooling, NOISE, strict=False), ","), column="S").step is None
    assert read("depth,T\n" + lines(zip(range(0, 18, 2), range(20, 11, -1), strict=True), ",")).label == "T"
    assert read("id,T,S\n" + lines((k, k / 4, NOISE[k]) for k in range(9)).replace(" ", ",")).step == 0.25
    assert read(table([2000 + k // 3 for k in range(9)], "year,x")).step is None
    assert read(table(["2026-01-05"] * 9, "date,x")).step is None


def test_each_series_may_have_its_own_times():
    text = "X_Value\ta\tX_Value\tb\n" + lines([(k, NOISE[k], k / 4, WAVE[k]) for k in range(9)], "\t")
    assert (read(text, column="a").step, read(text, column="b").step) == (1, 0.25)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table(["46082", "46083", "46084"], "date,x"), "serial dates"),
        (table([1767225600000, 1767225601000, 1767225602000]), "since 1970"),
        (table(["5 січня", "6 січня", "9 січня"], "date,x"), "not understood as times"),
        (table(["2026-01-03", "2026-01-02", "2026-01-01"]), "newest first"),
        ("x\n\n1.5\n2.5\n3.5\n", "line 2 is blank"),
        ("1.5\n2.5\n#7.5\n3.5\n", "line 3 is skipped as a comment"),
        ("id,x\n#1,0.5\nb,1.5\nc,2.5\n", "line 2 is skipped as a comment"),
        ("x\n#####\n1.5\n2.5\n", "line 2 is skipped as a comment, but perhaps"),
        ("x\n1.234\n987\n2.345\n", "not as thousands"),
        ("x\nwarming up\n1.5\n2.5\n", "'warming up' as the heading"),
        (lines([[value] for value in [*NOISE, round(NOISE.sum(), 3)]]), "line 121 holds the sum"),
        ("dt = 0.5\n" + table([0, 0.2, 0.4], "time,x"), "states a step of 0.5"),
        ("NPTS: 2\nx\n1.5\n2.5\n3.5\n", "states 2 samples, and there are 3"),
    ],
)
def test_what_is_doubtful_gets_a_notice(text, words):
    assert words in notices(read(text))


@pytest.mark.parametrize(
    "bad", ["#DIV/0!", "#N/A", "n/a", "#VALUE!", "ERR", "Overflow", "about 3.5", "<0.1", "NaT", '""']
)
def test_a_bad_first_value_is_never_a_header(bad):
    assert refusal(f"level\n{bad}\n1.5\n2.5\n3.5\n").startswith("line 2")
    assert refusal(f"site,level\nA,{bad}\nB,1.5\nC,2.5\nD,3.5\n").startswith("line 2")


@pytest.mark.parametrize(
    ("header", "step"),
    [
        ("# Sampling rate: 2 kHz\n# NPTS = 120", 0.0005),
        ("Sample Interval,4.0e-06\nRecord Length,120", 4e-6),
        ("SAMPLING INTERVAL (ms) : 5\nNUMBER OF DATA : 120", 0.005),
        ("% dt=0.02 s, npts=120", 0.02),
        ("Sample rate\t250 Hz\nSamples\t120", 0.004),
        ("Test 4, 120 samples at 50 Hz", 0.02),
    ],
)
def test_a_stated_step_is_used_and_a_stated_count_is_checked(header, step):
    assert read(f"{header}\nx\n" + lines(NOISE[:, None])).step == step
    assert "states 120 samples, and there are 100" in refusal(f"{header}\nx\n" + lines(NOISE[:100, None]))


@pytest.mark.parametrize(
    "header", ["Heart rate: 60", "Filter frequency: 40 Hz", "Record length: 600 s", "Interval: 12:00", "Samples: 500"]
)
def test_other_numbers_in_a_header_state_nothing(header):
    assert read(f"{header}\nx\n" + lines(NOISE[:, None])).step is None


def test_a_header_beside_the_rows_is_read():
    beside = ["Record Length,30", "Sample Interval,2e-6", "Source,CH1", "Vertical Units,V"] + [","] * 26
    text = [f"{left},,{k * 2e-6:.6f},{NOISE[k]},\n" for k, left in enumerate(beside)]
    record = read("".join(text))
    assert (record.values.tolist(), record.step, record.units) == (NOISE[:30].tolist(), 2e-6, "V")
    assert "truncated" in refusal("".join(text[:25]))


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("t,a,b\nSecond,Volt,Volt", "Volt"),
        ("t,a,b\n,kg,NTU", "NTU"),
        ("t,a,b\nTS,V,mm\n,Avg,Smp", "mm"),
        ("g,g,g\nt,a,b", ""),
    ],
)
def test_names_are_found_above_their_units(header, units):
    record = read(f"{header}\n0,1,2\n1,3,5\n2,0,4\n", column="b")
    assert (record.values.tolist(), record.step, record.label, record.units) == ([2, 5, 4], 1, "b", units)


def test_an_empty_first_column_keeps_its_number():
    text = "X_Value\ta\tb\tComment\n" + "".join(f"\t{k}.5\t{k % 3}\n" for k in (4, 1, 7, 2)) + "\t3.5\t1\tpump on\n"
    assert read(text, column=2).values.tolist() == read(text, column="a").values.tolist() == [4.5, 1.5, 7.5, 2.5, 3.5]


@pytest.mark.parametrize("width", [2, 5, 7, 8, 20])
def test_wrapped_values_are_never_thinned_in_silence(width):
    def wrapped(values):
        return lines(values[start : start + width] for start in range(0, 120, width))

    for values in (WAVE, NOISE):
        assert read("Title\n" + wrapped(values), layout="wrapped").values.tolist() == values.tolist()
    assert "--layout wrapped" in refusal(wrapped(WAVE), column=2)
    assert "--layout wrapped" in refusal("NPTS=120\n" + wrapped(NOISE), column=2)
    if 120 % width == 0:
        assert "wrapped" in notices(read(wrapped(NOISE), column=2))


def test_wrapped_values_with_a_title_or_with_times_are_refused():
    assert "along the rows" in refusal("Record of the quake\n" + lines(WAVE.reshape(-1, 4)), column=2)
    assert "several samples" in refusal(lines(np.column_stack([np.arange(30) * 4, WAVE.reshape(-1, 4)])), column=2)
    assert "several samples" in refusal(lines(np.column_stack([np.arange(120) / 4, NOISE]).reshape(-1, 6)), column=2)


def test_a_single_row_is_a_series_without_holes():
    assert read("1,5;2,5;0,5").values.tolist() == [1.5, 2.5, 0.5]
    assert "field 3 is empty" in refusal("1.5,2.5,,3,4,5")
    assert "'oops' is not a number" in refusal("1.5,2.5,oops,3,4,5")


def test_neighbouring_sensors_are_columns():
    sensors = np.round(WAVE[:, None] + NOISE.reshape(-1, 1) / 10 * np.arange(4), 3)
    assert read(lines(sensors), column=3).values.tolist() == sensors[:, 2].tolist()


def test_series_along_rows():
    record = read(lines([["time", *np.arange(120) / 4], ["level (m)", *NOISE]], ","))
    assert (record.values.tolist(), record.step, record.units) == (NOISE.tolist(), 0.25, "m")
    assert "along the rows" in notices(record)
    assert read(lines([WAVE, NOISE]), column=2).values.tolist() == NOISE.tolist()
    assert read(lines([WAVE, NOISE]), column=2, layout="columns").values.tolist() == [WAVE[1], NOISE[1]]
    assert read("1,5,2\n4,0,3\n", column=2, layout="rows").values.tolist() == [4, 0, 3]


def test_series_along_rows_may_end_in_a_row_of_bare_separators():
    assert read("1,5,2\n4,0,3\n,,\n", column=2, layout="rows").values.tolist() == [4, 0, 3]
    assert read(lines([WAVE, NOISE, [""] * 120], ","), column=2).values.tolist() == NOISE.tolist()


@pytest.mark.parametrize("piece", [61, 64, 257])
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\r\n"), ("utf-16", "\r"), ("utf-8-sig", "\r\r\n")])
def test_the_cuts_between_blocks_leave_no_trace(monkeypatch, piece, encoding, line_end):
    monkeypatch.setattr(source, "PIECE_BYTES", piece)
    monkeypatch.setattr(rows, "_MOST_KEPT_FIELDS", 0)
    monkeypatch.setattr(rows, "_HEAD_LINES", 10)
    notes = ['"two\nlines"' if k % 5 == 0 else "é" for k in range(120)]
    text = "t,note,x\n" + "".join(f"{k / 4},{notes[k]},{NOISE[k]}\n" + "# ok\n" * (k == 50) for k in range(120))
    record = read(text.replace("\n", line_end).encode(encoding))
    assert (record.values.tolist(), record.step) == (NOISE.tolist(), 0.25)
    spoilt = text.replace(f"é,{NOISE[101]}", "é,oops")
    line = spoilt.count("\n", 0, spoilt.index("oops")) + 1
    assert refusal(spoilt.replace("\n", line_end).encode(encoding)).startswith(f"line {line},")


def test_very_many_dates_are_checked_but_not_kept(monkeypatch):
    monkeypatch.setattr(timing, "MAX_TEXT_STAMPS", 2)
    record = read(table(["2026-01-01", "2026-01-02", "2026-01-03"]))
    assert (record.times().tolist(), "not kept" in notices(record)) == ([0, DAY, 2 * DAY], True)
