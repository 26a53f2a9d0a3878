"""The reading of records with gaps, and of axes whose step changes smoothly."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers.reading import notices, read, refusal, written
from hypothesis import given
from hypothesis import strategies as st

VALUES = np.random.default_rng(0).normal(size=400).round(3)
FLAG = "--gaps fill"
inner_rows = st.sets(st.integers(1, 58), min_size=1, max_size=15)


def table(times, dropped=(), header="time,level\n"):
    return header + "".join(f"{time},{VALUES[row]}\n" for row, time in enumerate(times) if row not in dropped)


def with_nan(size, rows):
    return np.where(np.isin(np.arange(size), list(rows)), np.nan, VALUES[:size])


def raman_axis(size=400):
    """Wavenumbers from a 785 nm laser, at even wavelengths. Their step falls by more than half."""
    return 1e7 / 785 - 1e7 / np.linspace(790, 1200, size)


@given(inner_rows, st.sampled_from([0.01, -2.0, 1 / 128, 1 / 300]), st.sampled_from([0, -15.5, 1.7e9]))
def test_the_rows_that_a_time_column_lacks_become_gaps(dropped, step, start):
    times = start + step * np.arange(60)
    content = table([f"{time:.3f}" for time in times], dropped)
    record = read(content, gaps="fill")
    np.testing.assert_array_equal(record.values, with_nan(60, dropped))
    np.testing.assert_allclose(record.times(), times, rtol=0, atol=6e-4)
    assert record.step == pytest.approx(step, abs=2e-5)
    assert FLAG in refusal(content)


@pytest.mark.parametrize("frequency", ["250ns", "10ms", "10min", "D", "W", "MS", "ME", "QS", "YS"])
@pytest.mark.parametrize("dropped", [{1}, {7, 8, 9, 30}, {38}])
def test_the_dates_of_a_gap_are_those_of_the_calendar(frequency, dropped):
    dates = pd.date_range("2023-10-01", periods=40, freq=frequency)
    content = table(dates.astype(str), dropped)
    record = read(content, gaps="fill")
    np.testing.assert_array_equal(record.values, with_nan(40, dropped))
    assert pd.to_datetime(record.stamps).tolist() == dates.tolist()
    assert FLAG in refusal(content)


def test_other_stamps_across_a_gap():
    zoned = pd.date_range("2026-03-28 20:00", periods=12, freq="h", tz="Europe/Berlin")
    assert pd.to_datetime(read(table(zoned, {4, 5}), gaps="fill").stamps).tolist() == zoned.tolist()
    days = read(table([f"{day:02}/02/2026" for day in range(1, 12)], {4}), gaps="fill", date_order="dmy")
    assert days.stamps[3:6].tolist() == ["2026-02-04", "2026-02-05", "2026-02-06"]
    clock = read(table([f"12:{minute:02}" for minute in range(9)], {4}), gaps="fill")
    assert clock.stamps[3:6].tolist() == ["12:03", "", "12:05"]


def test_a_restart_off_the_grid_keeps_the_files_times():
    times = np.r_[np.arange(30), 33.3 + np.arange(30)]
    record = read(table(times), gaps="fill")
    assert (record.step, np.flatnonzero(np.isnan(record.values)).tolist()) == (1, [30, 31, 32])
    assert np.array_equal(record.times()[~np.isnan(record.values)], times)


@pytest.mark.parametrize(
    "content",
    [
        "t,a\n0,1.5\n1,\n2,NaN\n3,4\n",
        "t;a\n0;1,5\n1;n.a.\n2;#N/A\n3;4\n",
        "t a\n0 1.5\n1 inf\n2 -\n3 4\n",
        'a\n1.5\n""\nNA\n4\n',
        "a\n1.5\n\n# a remark\n\n4\n\n",
        "1.5,,nan,4\n",
        written(lambda name: np.save(name, [1.5, np.nan, -np.inf, 4])),
    ],
)
def test_missing_values_become_gaps(content):
    np.testing.assert_array_equal(read(content, gaps="fill").values, [1.5, np.nan, np.nan, 4])
    try:
        said = notices(read(content))
    except ValueError as error:
        said = str(error)
    assert FLAG in said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("t,a\n0,1\n1,2x\n2,3\n", "'2x' is not a number"),
        ("t,a\n0,1\n,2\n2,3\n3,1\n", "line 3: the time is missing"),
        ("t,a\n0,1\n1,2\n1,3\n2,1\n5,1\n", "line 4: uneven"),
        ("t,a\n0,1\n1,2\n2,3\n99000000,1\n", "99,000,001 samples"),
        ('t,a\n0,"1,234"\n1,\n2,987\n', "decimals or thousands"),
        (table(np.random.default_rng(0).exponential(size=200).cumsum().round(2)), "uneven"),
        (table(np.r_[np.arange(220), 220 + 1.7 * np.arange(180)].round(1)), "uneven"),
    ],
)
def test_what_is_no_gap_is_still_refused(content, cause):
    assert cause in refusal(content, gaps="fill")


def test_the_pieces_of_a_trace_are_joined():
    obspy = pytest.importorskip("obspy")

    def piece(channel, first, last, added=0):
        header = {"station": "A", "channel": channel, "delta": 0.01, "starttime": obspy.UTCDateTime(2026, 1, 5)}
        header["starttime"] += first / 100
        return obspy.Trace(VALUES[first:last] + added, header)

    pieces = [piece("E", 150, 300), piece("E", 0, 100), piece("E", 280, 400), piece("N", 0, 50), piece("N", 45, 50, 1)]
    stream = io.BytesIO()
    obspy.Stream(pieces).write(stream, "MSEED")
    east, north = (read(stream.getvalue(), channel=channel, gaps="fill") for channel in "EN")
    np.testing.assert_array_equal(east.values, with_nan(400, range(100, 150)))
    np.testing.assert_array_equal(north.values, with_nan(50, range(45, 50)))  # where they disagree
    assert (east.label, east.notices) == (".A..E", ())
    assert FLAG in refusal(stream.getvalue(), channel="E") and FLAG in notices(read(stream.getvalue()))


spellings = st.sampled_from(["{!r}", "{:.5f}", "{:.2f}", "{:.0f}", "{:.5g}"])


@given(spellings, st.booleans(), st.integers(100, 400))
def test_an_axis_whose_step_changes_smoothly_is_kept(spelling, falls, size):
    texts = [spelling.format(value) for value in raman_axis(size).tolist()][:: -1 if falls else 1]
    record = read(table(texts, header=""))
    assert record.times().tolist() == list(map(float, texts))
    assert np.array_equal(record.values, VALUES[:size])
    assert "changes smoothly" in notices(record)


@given(spellings, st.booleans(), st.integers(1, 395), st.integers(1, 4))
def test_a_jump_in_such_an_axis_is_a_gap(spelling, falls, first, count):
    texts = [spelling.format(value) for value in raman_axis().tolist()][:: -1 if falls else 1]
    dropped = range(first, first + count)
    content = table(texts, dropped, header="")
    assert refusal(content).startswith(f"line {first + 1}: uneven") and FLAG in refusal(content)
    np.testing.assert_array_equal(read(content, gaps="fill").values, with_nan(400, dropped))


@pytest.mark.parametrize(
    "times",
    [
        np.r_[10 * np.arange(200), 2000 + 12 * np.arange(200)],  # a change of rate
        np.arange(400) + np.random.default_rng(0).uniform(-0.1, 0.1, 400),
        np.random.default_rng(0).uniform(0.9, 1.1, 400).cumsum(),
        10 * np.arange(400) + np.random.default_rng(0).integers(0, 2, 400) * (np.arange(400) % 2 * 2 - 1),
    ],
)
def test_an_uneven_axis_that_is_not_smooth_is_refused(times):
    assert "uneven sampling" in refusal(table(times))
