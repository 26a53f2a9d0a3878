"""The accelerogram formats and plain tables: what is written comes back, and what is damaged is refused."""

import io
import json
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from helpers import layouts
from helpers.paths import RECORDS, needs_records
from helpers.reading import read, series
from hypothesis import given
from hypothesis import strategies as st

from hpcws import InputError
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.reading import read_record

VALUES = [0.25, -1.5, 3.0625, -0.03, 12.0, 7.125]


def npy(channels):
    stream = io.BytesIO()
    np.save(stream, np.array(channels[0]))
    return stream.getvalue()


def table(channels):
    return ("time,x\n" + "".join(f"{k * 0.005:.3f},{value}\n" for k, value in enumerate(channels[0]))).encode()


ACCELEROGRAMS = {
    "V1": layouts.v1,
    "old V1": partial(layouts.v1, form="step"),
    "V1 in pairs": partial(layouts.v1, form="pairs"),
    "ESM": layouts.esm,
    "V2": layouts.v2,
    "old V2": partial(layouts.v2, old=True),
    "V2c": layouts.cosmos,
    "AT2": layouts.at2,
    "old AT2": partial(layouts.at2, old=True),
}
WRITERS = {**ACCELEROGRAMS, "npy": npy, "table": table}


@needs_records
def test_real_records_match_their_stated_facts():
    for name, facts in json.loads((RECORDS / "expected.json").read_text()).items():
        for number, expected in enumerate(facts["channels"], 1):
            record = read_record(RECORDS / name, Choice(channel=number))
            values, peak = record.values, np.argmax(np.abs(record.values))
            assert (values.size, record.step, record.units) == (expected["npts"], expected["dt"], expected["units"])
            assert record.label == expected["orientation"].partition(" (")[0]
            assert [*values[:3], values[-1]] == [*expected["first3"], expected["last"]]
            assert values[peak] == expected["peak_signed"]
            assert record.times()[peak] == pytest.approx(expected["peak_time"])


@pytest.mark.slow
@pytest.mark.parametrize("layout", WRITERS)
@given(values=series)
def test_written_values_read_back(layout, values):
    record = read(WRITERS[layout]([values]))
    assert record.values.tolist() == values
    assert record.step == (None if layout == "npy" else 0.005)


@pytest.mark.parametrize("layout", ["V2", "old V2", "V2c"])
def test_channels_count_by_position(layout):
    content = WRITERS[layout]([VALUES, VALUES[::-1] * 3])
    second = read(content, channel=2)
    assert (second.values.tolist(), second.label.lower(), second.units) == (VALUES[::-1] * 3, "180 deg", "cm/s^2")
    with pytest.raises(InputError, match=r"(?i)no channel 3.*2 \(180 deg\)"):
        read(content, channel=3)


@pytest.mark.slow
@pytest.mark.parametrize("layout", [*ACCELEROGRAMS, "npy"])
@given(values=series, share=st.floats(0, 1))
def test_a_cut_file_is_refused_or_whole(layout, values, share):
    content = WRITERS[layout]([values])
    with suppress(InputError):
        assert read(content[: int(share * len(content))]).values.tolist() == values


@pytest.mark.slow
@pytest.mark.parametrize("layout", WRITERS)
@given(values=series, share=st.floats(0, 1), length=st.integers(0, 12), data=st.data())
def test_a_garbled_file_gives_a_named_error_or_finite_values(layout, values, share, length, data):
    content = WRITERS[layout]([values])
    junk = data.draw(st.binary(max_size=6) | st.text('09.,;-eE" \n\t#:/', max_size=6).map(str.encode))
    start = int(share * len(content))
    with suppress(InputError):
        assert np.isfinite(read(content[:start] + junk + content[start + length :]).values).all()


@pytest.mark.parametrize("layout", [name for name in WRITERS if name not in ("V1 in pairs", "table")])
def test_a_header_that_claims_a_huge_count_is_refused(layout):
    content = WRITERS[layout]([VALUES * 7])
    claim = content.replace(b"(42,), }" + b" " * 11, b"(4200000000000,), }")
    for spelling in (b" 42 ", b"\n42 ", b" 42,"):
        claim = claim.replace(spelling, spelling.replace(b"42", b"4200000000000"))
    with pytest.raises(InputError, match="4,200,000,000,000 samples; the limit"):
        read(claim)


@given(
    values=series,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    quoted=st.booleans(),
    above=st.sampled_from([[], ["# µ, 3 axes"], ["Station 12, Zürich", ""]]),
    header=st.booleans(),
    trailing=st.booleans(),
)
def test_text_as_people_save_it(values, encoding, newline, marks, quoted, above, header, trailing):
    separator, decimal = marks
    rows = [[f"{number:.5f}".replace(".", decimal) for number in (k / 4, value)] for k, value in enumerate(values)]
    rows = [["time", "accélération"]] * header + rows
    lines = [separator.join([f'"{field}"' if quoted else field for field in row] + [""] * trailing) for row in rows]
    record = read((newline.join(above + lines) + newline).encode(encoding))
    assert (record.values.tolist(), record.step) == (values, 0.25)


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("1.5\n-2\n3e0", None),
        ("x\n1,5\n-2\n3,0\n", None),
        ("1,50\n-2,00\n3,00\n", None),
        (",0\n0,1.5\n1,-2\n2,3\n", 1),
        ('"x"\n"1" 1.5\n"2" -2\n"3" 3\n', 1),
        (",time,x\n0,0.0,1.5\n1,0.1,-2\n2,0.2,3\n", 0.1),
        ("Rate,10\nt,x\ns,m/s\n0,1.5\n.1,-2\n.2,3\n,\n", 0.1),
        ("time (s)  acc (g)\n  0.000  1.5D0\n  0.003  −2\n  0.006  3\n", 0.003),
        ("t,x\ns,-\n0,1.5\n1,-2\n2,3\n", 1),
        ("T\n1.5\n-2\n3\n", None),
        ("Scope trace\n-1,1.5\n0,-2\n1,3\n", 1),
        ("id,x\nA,1.5\nB,-2\nC,3\n", None),
        ("date,x\n2026-01-31,1.5\n2026-02-01,-2\n2026-02-02,3\n", 86400),
        ("31.01.2026;1,5\n01.02.2026;-2\n02.02.2026;3\n", 86400),
        ("1/31/2026 11:59 PM,1.5\n2/1/2026 12:00 AM,-2\n2/1/2026 12:01 AM,3\n", 60),
        ("2026-01-01 23:59:59.5 1.5\n2026-01-02 00:00:00.0 -2\n2026-01-02 00:00:00.5 3\n", 0.5),
        ("23:59:59,1.5\n00:00:00,-2\n00:00:01,3\n", 1),
        ("2026-01,1.5\n2026-02,-2\n2026-03,3\n", 29.5 * 86400),
    ],
)
def test_tables_of_many_origins(text, step):
    record = read(text)
    assert (record.values.tolist(), record.step) == ([1.5, -2, 3], step)


def test_rounded_times_are_even_enough():
    assert read("".join(f"{k / 360:.3f},{k % 7}.5\n" for k in range(721))).step == pytest.approx(1 / 360)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,a,b\n0,1,2\n1,3,4\n2,5,1\n", r"several columns.*2 \(a\), 3 \(b\)"),
        ("t,a\n0,1.0\n1,\n2,5.0\n3,1.0\n", "line 3, column 2 .*missing"),
        ("t,a\n0,NA\n1,2.0\n2,5.0\n", "line 2.*missing"),
        ("0,oops\n1,2.0\n2,5.0\n", "line 1.*'oops' is not a number"),
        ("nan\n1\n2\n3\n", "line 1.*missing"),
        ("1.2.3\n1\n2\n3\n", "line 1"),
        ("1\n2\noops\n3\n4\n", "line 3.*'oops'"),
        ("1\n#N/A\n3\n4\n", "line 2.*missing"),
        ("1\n2\n3\n4\ntotal\n", "line 5"),
        ("1\n1_000\n3\n4\n", "line 2"),
        ("t,a\n0,1.0\n1,2.0\n2,3.5\n3", "line 5.*1 fields and the table has 2"),
        ("t,a\n0,1.0\n1,2.0\n3,5.0\n4,1.0\n", "line 4: uneven"),
        ("t,a\n0,1.0\n1,2.0\n1,2.0\n2,1.0\n3,1.0\n", "line 4: uneven"),
        ("2026-01-01,1\n2026-01-02,2\n2026-01-04,2\n2026-01-05,2\n", "line 3: uneven"),
        ("3,25\n1,5\n2,75\n", "decimal comma or two columns"),
        ('x\n"1,200"\n"950"\n"2,340"\n', "decimals or thousands"),
        ("x;y\n0;1.200,5\n1;2,5\n2;3,5\n", "line 2.*thousands"),
        ("time,x\n0.0,\n0.5,\n1.0,\n", "besides the time"),
        ('time,x\n0,"5,003.86"\n1,"5,004.1"\n2,"5,001.2"\n', "line 2.*thousands"),
        ("time,x,y\n0,3.8%,1\n1,3.1%,5\n2,3.3%,2\n", "several columns"),
        ("0,a\n1,b\n2,c\n", "looks like a time"),
        pytest.param(
            "t,x\n" + "".join(f"{k},{'ERR' if k > 400 else 0.5}\n" for k in range(600)), "line 403", id="late"
        ),
        ("1.5\n########\n2.5\n3.5\n", "line 2.*###"),
        ("1.5\n#¡DIV/0!\n2.5\n3.5\n", "line 2"),
        ("value\nERR\nERR\n1.5\n2.5\n3.5\n", "line 2"),
        ("3.86 mV\n1.5\n2.5\n3.5\n", "line 1"),
        ("t,a,b\n0,1.5,\nprobe b attached\n1,2.5,1\n2,1.5,2\n3,1.5,2\n4,1,1\n", "line 3"),
        pytest.param("Scope\n" + "".join(f"{k * 7 % 11},{100 + k}\n" for k in range(50)), "two columns", id="pairs"),
        ("".join(f"{t},0.5\n" for t in (0, 4, 8, 12, 16, 20, 25, 30, 35, 40)), "line 7: uneven"),
        ("01-Jan-2020,1.5\n02-Jan-2020,1.5\n03-Jan-2020,1.5\n05-Apr-2020,1.5\n", "line 4: uneven"),
        ("a,b\n1,2\n", "single row"),
        ("", "no data"),
        ("hello\nworld\n", "no column of numbers"),
        ("PK\x03\x04\x00", "zip archive"),
        ("1\n2\x00\n3\n", "line 2 holds binary"),
    ],
)
def test_what_is_unusable_is_refused_with_line_and_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_user_settles_what_is_ambiguous():
    text = "t,north (g),east (g)\n0,1,2\n1,3,4\n5,5,1\n6,0,0\n"
    for column in (3, "3", "EAST", "east (g)"):
        record = read(text, column=column, time_column="none")
        assert (record.values.tolist(), record.label, record.units) == ([2, 4, 1, 0], "east", "g")
    assert read("3,25\n1,5\n2,75\n", decimal=",").values.tolist() == [3.25, 1.5, 2.75]
    assert read("3,25\n1,5\n2,75\n", column=2).values.tolist() == [25, 5, 75]


@pytest.mark.parametrize("layout", ACCELEROGRAMS)
@pytest.mark.parametrize("line_end", [b"\n", b"\r", b"\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_accelerograms_survive_other_line_ends_and_encodings(layout, line_end, encoding):
    content = WRITERS[layout]([VALUES * 3]).replace(b"\r\n", b"\n").replace(b"\n", line_end)
    assert read(content.decode().encode(encoding)).values.tolist() == VALUES * 3


def test_a_film_record_at_uneven_times_is_refused_as_such():
    content = layouts.v1([VALUES * 3], form="pairs")
    assert (read(content).units, read(content).label) == ("g", "90 Deg")
    with pytest.raises(InputError, match=r"line 29: uneven sampling.*V2 file"):
        read(content.replace(b"    .03500", b"    .03800"))


def test_a_table_that_borrows_the_header_of_at2_stays_a_table():
    record = read("Scaled\nNPTS= 3, DT= .0100 SEC\n0.00 1.5\n0.01 -2\n0.02 3\n")
    assert (record.values.tolist(), record.step) == ([1.5, -2, 3], 0.01)
