"""The small files of tests/files/inputs, each with its right outcomes, and the fuzzing of the parsers on them."""

import json
import random
import re
import subprocess
import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest
from helpers import layouts
from helpers.paths import CHECKOUT
from helpers.reading import INPUTS, read

import hpcws
from hpcws.data.readers.formats import FORMATS, format_rows

CASES = json.loads((INPUTS / "expected.json").read_text())
BINARY = (".gz", ".zip", ".wav", ".npy", ".h5", ".mat", ".npz", ".parquet", ".xlsx", ".mseed")
VALUES = [0.25, -1.5, 3.0625, -0.03, 12.0, 7.125] * 3
BY_HAND = {name: (INPUTS / name).read_bytes() for name in CASES if not name.endswith((*BINARY, ".EW"))}
BY_HAND |= {write.__name__: write([VALUES]) for write in (layouts.v2, layouts.cosmos, layouts.at2)}
BY_HAND["pairs"] = layouts.v1([VALUES], form="pairs")


@pytest.mark.parametrize("name", CASES)
def test_each_case_has_a_right_outcome(cli, name):
    case = CASES[name]
    is_read = "n" in case or "notice" in case
    words = ("denoise", INPUTS / name, *case["args"], "--method", "Noisy")
    output = cli(*words, code=0 if is_read and name != "geonet.V2A" else 2)
    message = output.err.replace(str(INPUTS / name), "")
    if not output.out:
        assert any(word in message for word in case["refuse"])
    elif "notice" in case:
        assert any(word in message for word in case["notice"])
    if output.out and "n" in case and name != "hash_label_rows.csv":
        record = read((INPUTS / name).read_bytes(), column=(case["args"] or [None])[-1])
        observed = [float(line.split(",")[-2]) for line in output.out.splitlines()[1:]]
        assert (len(observed), observed[0], observed[-1]) == (case["n"], case["first"], case["last"])
        # The step of months is their mean length, which depends on the months at hand.
        assert case["step"] is None or record.step == pytest.approx(
            case["step"], rel=1e-4 if "month" in name else 1e-12
        )


def damaged(content, generator):
    """Cut, spliced with another file, sprinkled with what parsers look for, or encoded anew."""
    start, end = sorted(generator.randrange(len(content) + 1) for _ in range(2))
    other = generator.choice(list(BY_HAND.values()))
    junk = generator.choice(
        [*b'0 9 . , ; - e " # : / 1e999 9999999999999999999999 Q1 Jan nan'.split(), b"\n", b"\t", b"\0"]
    )
    return generator.choice(
        [
            content[:start],
            content[start:],
            content[:start] + content[end:],
            content[:end] + content[start:],
            content[:start] + other[generator.randrange(len(other)) :],
            content[:start] + junk + content[start + generator.randrange(3) :],
            content.replace(content[start : start + 1] or b",", junk),
            content.decode("latin-1").encode(generator.choice(["utf-16", "utf-16-be", "utf-32", "cp500"]))[: 2 * end],
        ]
    )


def fuzz(name, rounds):
    generator = random.Random(name)
    choices = [{}] * 6 + [{"column": 2}, {"time_column": 1}, {"decimal": ","}, {"date_order": "ymd"}]
    choices += [{"layout": layout} for layout in ("columns", "rows", "wrapped")]
    for _ in range(rounds):
        content = BY_HAND[name]
        for _ in range(generator.randint(1, 3)):
            content = damaged(content, generator)
        with suppress(hpcws.InputError), warnings.catch_warnings(action="error"):
            record = read(content, **generator.choice(choices))
            assert np.isfinite(record.values).all()
            assert record.times().shape == record.values.shape


@pytest.mark.slow
@pytest.mark.parametrize("name", BY_HAND)
def test_a_damaged_file_gives_a_result_or_an_input_error(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)  # its parsers are not under test
    fuzz(name, rounds=60)


def test_read_warns_of_what_it_assumed():
    with pytest.warns(UserWarning, match="us_monthly_12.csv: .*month first"):
        record = hpcws.read(str(INPUTS / "us_monthly_12.csv"))
    assert record.values.shape == (12,)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"path": "absent.csv"}, "absent.csv: No such file"),
        ({"path": "."}, "Is a directory"),
        ({"path": 3}, "no path"),
        ({"channel": 0}, "no channel 0"),
        ({"channel": 2}, "no channel 2"),
        ({"column": 1.5}, "column cannot be 1.5"),
        ({"column": "TAGV"}, "Did you mean 'TAVG'"),
        ({"layout": "sideways"}, "'rows'"),
    ],
)
def test_read_refuses_bad_arguments(arguments, cause):
    with pytest.raises(hpcws.InputError, match=cause):
        hpcws.read(**{"path": INPUTS / "yyyymmdd.csv"} | arguments)


@pytest.mark.slow
def test_a_plain_table_loads_no_optional_library():
    heavy = ["obspy", "pyarrow", "openpyxl", "h5py", "scipy", "pandas"]
    code = f"import hpcws, sys; hpcws.read(sys.argv[1]); print(sorted(set({heavy}) & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", code, INPUTS / "yyyymmdd.csv"], capture_output=True, timeout=120)
    assert done.stdout == b"[]\n"


def test_the_manual_and_the_list_show_the_table_of_formats(cli):
    page = (CHECKOUT / "docs" / "records.md").read_text("utf-8")
    formats, refused = (
        page.partition(f"## {title}\n")[2].partition("\n## ")[0] for title in ("Formats", "Other formats")
    )
    assert re.findall(r"(?m)^\| (.*) \| (.*) \|$", formats)[1:] == format_rows()
    listed = cli("list", "formats").out
    for each in FORMATS:
        assert each.name in listed
        assert each.read or each.name in " ".join(refused.split())
