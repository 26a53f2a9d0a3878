"""Python functions are imported as Python would, all of their code is watched, and one version of it runs."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import pytest
from helpers.functions import attempts, inspected, value_of, write

import hpcws
from hpcws.functions import watching
from hpcws.functions.comparison import difference
from hpcws.functions.function import Function
from hpcws.functions.inspection import Inspector, refreshed
from hpcws.functions.relocation import relocated

pytestmark = pytest.mark.slow
ONE, TWO = "GAIN = 1", "GAIN = 2"
PLUS = "def fit(y): return y + GAIN"
BESIDE = "from pathlib import Path\nHERE = Path(__file__).parent\n"
# The reference, and the files of which the last holds the gain.
LAYOUTS = {
    "package on the path": (
        "lab.api:fit",
        {"src/lab/__init__.py": "", "src/lab/api.py": f"from .core import GAIN\n{PLUS}", "src/lab/core.py": ONE},
    ),
    "file in a package": (
        "lab/rules/api.py:fit",
        {"job/lab/__init__.py": "", "job/lab/rules/api.py": f"from ..core import GAIN\n{PLUS}", "job/lab/core.py": ONE},
    ),
    "outside the job's folder": (
        "../code/mine.py:fit",
        {"code/mine.py": f"from far import GAIN\n{PLUS}", "src/far.py": ONE},
    ),
    "beside the file, and installed too": (
        "mine.py:fit",
        {"job/mine.py": f"from filters import GAIN\n{PLUS}", "src/filters.py": "GAIN = 0", "job/filters.py": ONE},
    ),
    "imported by a call": (
        "mine.py:fit",
        {"job/mine.py": "def fit(y):\n    from a.b.c import GAIN\n    return y + GAIN", "job/a/b/c.py": ONE},
    ),
    "named like a module of Python's": (
        "signal.py:fit",
        {"job/signal.py": f"import subprocess\nfrom gain import GAIN\n{PLUS}", "job/gain.py": ONE},
    ),
    "named like the library that it wraps": (
        "pywt.py:fit",
        {"job/pywt.py": f"import pywt\npywt.Wavelet\nfrom gain import GAIN\n{PLUS}", "job/gain.py": ONE},
    ),
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "src"), prepend=os.pathsep)


@pytest.mark.parametrize(("reference", "files"), LAYOUTS.values(), ids=LAYOUTS)
def test_an_edit_is_noticed_and_the_stored_version_runs(reference, files):
    write({"job/job.toml": "", **files})
    stored = Function(**json.loads(json.dumps(asdict(inspected(reference, folder="job")))))
    edited = Path(list(files)[-1]).absolute()
    edited.write_text(TWO)
    assert f"({edited} was edited)" in difference(stored, inspected(reference, folder="job"))
    assert value_of(stored) == 1


def test_code_that_cannot_be_stored_is_watched():
    source = BESIDE + f"import runpy\nGAIN = runpy.run_path(HERE / 'gain.py')['GAIN']\n{PLUS}"
    write({"mine.py": source, "gain.py": ONE})
    stored = inspected()
    assert value_of(stored) == 1
    write({"gain.py": TWO})
    assert "gain.py was edited" in difference(stored, inspected())
    with pytest.raises(hpcws.InputError, match=r"gain\.py has changed"):
        value_of(stored)


def test_a_package_installed_from_a_working_copy_is_the_users_own(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site-packages"), prepend=os.pathsep)
    origin = json.dumps({"url": tmp_path.as_uri(), "dir_info": {}})
    installed = {"lab/__init__.py": ONE, "lab-1.dist-info/RECORD": "lab/__init__.py,,", "other.py": "def fit(y): pass"}
    write(installed | {"lab-1.dist-info/direct_url.json": origin}, "site-packages")
    write({"mine.py": f"import other, pywt\nfrom lab import GAIN\n{PLUS}"})
    function = inspected()
    assert function.sources.keys() == {"mine", "lab"}
    assert "pywavelets" in function.versions.lower()
    assert inspected("other:fit").files.keys() == {"other"}


def test_watched_files_folders_and_globs():
    write(
        {"mine.py": "def fit(y): pass", "data/a.csv": "1", "w1.txt": "1", "data/out/results.h5": "", "data/out/x": ""}
    )
    watch = ["data", "w*.txt"]
    stored = inspected(watch=watch)
    assert stored.files.keys() == {"data/a.csv", "w1.txt"}
    write({"data/a.csv": "2", "w2.txt": "1"})
    told = difference(stored, inspected(watch=watch))
    assert "a.csv was edited" in told
    assert "w2.txt is new" in told
    with pytest.raises(hpcws.InputError, match="'absent' matches no file"):
        inspected(watch=["absent"])


def test_a_watched_file_that_is_edited_during_a_run_stops_it(monkeypatch):
    monkeypatch.setattr(watching, "_SECONDS_PER_FILE", 0)
    write({"mine.py": "def fit(y):\n    open('data', 'w').write('edited')\n    return y", "data": ""})
    with pytest.raises(hpcws.InputError, match="data has changed"):
        attempts(inspected(watch=["data"]), 2)


def test_a_file_is_loaded_once_for_all_of_its_functions():
    write({"job/mine.py": "open('imports', 'a').write('.')\ndef a(x): pass\ndef b(x, slope): pass"})
    inspector = Inspector(Path("job"))
    assert [inspector.inspect(f"mine.py:{name}", "signal").required for name in "ab"] == [[], ["slope"]]
    assert Path("imports").read_text() == "."


def test_a_copy_of_a_project_uses_its_own_files(capsys):
    source = BESIDE + "from .gain import GAIN\ndef fit(y): return y + GAIN * float((HERE / 'data').read_text())"
    write({"__init__.py": "", "mine.py": source, "gain.py": ONE, "data": "10"}, "first")
    stored = inspected(folder="first")
    copy = shutil.copytree(Path("first"), Path("second-try").absolute())
    assert difference(stored, refreshed(stored, "method", [copy], redo=False)) is None
    write({"gain.py": TWO, "data": "100"}, copy)
    capsys.readouterr()
    assert value_of(refreshed(stored, "method", [copy], redo=True)) == 200
    assert f"from {copy / 'mine.py'}" in capsys.readouterr().err
    assert value_of(relocated(stored, [copy])) == 100


def test_the_stored_copy_serves_for_deleted_files_but_is_never_redone(capsys):
    write({"mine.py": f"from gain import GAIN\n{PLUS}", "gain.py": ONE})
    stored = inspected()
    Path("gain.py").unlink()
    assert refreshed(stored, "method", [Path()], redo=False) == stored
    assert "gain.py is gone" in capsys.readouterr().err
    with pytest.raises(hpcws.InputError, match="No module named 'gain'"):
        refreshed(stored, "method", [Path()], redo=True)
    write({"mine.py": f"{TWO}\n{PLUS}"})
    assert difference(stored, refreshed(stored, "method", [Path()], redo=False))
    Path("mine.py").unlink()
    with pytest.raises(hpcws.InputError, match="cannot be redone from the stored copy"):
        refreshed(stored, "method", [Path()], redo=True)


def test_a_function_of_format_1_equals_its_unchanged_files():
    text = 'def fit(y):\n    assert y[0] > 0, "negative start"\n    return y / 2\n'
    sources = {"__user__": ["/gone/mine.py", text]}
    stored = Function("mine.py:fit", "/gone", "a1445ea8ecde73179b40af8c765b3283", sources)
    assert attempts(stored, 2)[1].fit.estimate[0] == 0.5
    write({"mine.py": text + "def other(y): pass"})
    assert difference(stored, refreshed(stored, "method", [Path()], redo=False)) is None
    write({"mine.py": text.replace("2", "3")})
    assert "mine.py was edited" in difference(stored, inspected())


@pytest.mark.parametrize(
    "spread",
    [
        "with multiprocessing.get_context('spawn').Pool(1) as pool: return pool.apply(shrink, (y,))",
        "import joblib; return joblib.Parallel(2)(joblib.delayed(shrink)(y) for _ in 'ab')[0]",
    ],
)
def test_fresh_workers_run_the_stored_version(spread):
    source = f"import multiprocessing\nGAIN = 1\ndef shrink(y): return y + GAIN\ndef fit(y):\n    {spread}"
    write({"mine.py": source})
    stored = inspected()
    write({"mine.py": source.replace(ONE, TWO)})
    assert value_of(stored) == 1


def test_numbas_cache_neither_serves_old_code_nor_is_spoilt(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    source = "import numba\nfrom gain import GAIN\n@numba.njit(cache=True)\ndef gain(): return GAIN\n"
    write({"mine.py": source + "def fit(y): return y + gain()", "gain.py": ONE})
    assert value_of(inspected()) == 1
    own = subprocess.check_output([sys.executable, "-B", "-c", "import mine; print(mine.gain())"], timeout=200)
    assert own == b"1\n"
    write({"gain.py": TWO})
    edited = inspected()
    assert value_of(edited) == 2
    Path("mine.py").unlink()
    assert value_of(edited) == 2
