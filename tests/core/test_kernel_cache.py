"""Kernels as Python sees them, and the cache of their machine code."""

import gc
import math
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from hpcws.core.jit import kernel
from hpcws.core.kernels import choice
from hpcws.methods.catalogue import METHODS, load_methods
from hpcws.methods.checks.after_fit import CHECKS

pytestmark = pytest.mark.slow
native_only = pytest.mark.skipif(not choice.uses_native(), reason="the native kernels are not in use")


@kernel
def echo(values):
    return values


@kernel
def filled(size):
    if size == 3:
        raise ValueError("not three")
    return np.ones(size)[1:], np.zeros((2, size)).T


@kernel
def log_gamma(x):
    return np.full(2, math.lgamma(x))


@kernel
def wait_for_answer(shared, at):
    for turn in range(10**10):
        shared[at[turn & 1]] = 1  # the compiler cannot know where, so it reads the answer afresh
        if shared[1]:
            return True
    return False


def test_values_pass_in_and_out_whole():
    table = np.arange(24.0).reshape(4, 6)
    frozen = np.frombuffer(b"\1\2", np.uint8)
    given = (
        1.5,
        -(2**63),
        True,
        None,
        (np.int32(7), np.float64(2)),
        table,
        table.T,
        table[::2, ::-3],
        frozen,
        1j * table,
    )
    for expected, found in zip(given, echo(given), strict=True):
        assert np.array_equal(found, expected)
        assert np.asarray(found).dtype == np.asarray(expected).dtype
    assert not np.shares_memory(echo(given)[5], table)


def test_machine_code_is_never_given_arguments_of_other_types():
    numbers = np.arange(6.0)
    assert np.array_equal(echo(numbers), numbers)
    assert np.array_equal(echo(numbers[::-2]), [5, 3, 1])
    assert echo(numbers.astype(np.int64)).tolist() == [0, 1, 2, 3, 4, 5]
    for refused in (numbers.astype(numbers.dtype.newbyteorder()), [1.0], "text", 2**63):
        with pytest.raises(TypeError, match="a kernel takes"):
            echo(refused)


def test_errors_reach_python_and_memory_is_given_back():
    with pytest.raises(ValueError, match="not three"):
        filled(3)
    with pytest.raises(MemoryError):
        filled(2**55)
    gc.collect()
    before = psutil.Process().memory_info().rss
    for _ in range(300):
        assert filled(100_000)[1].shape == (100_000, 2)
    assert psutil.Process().memory_info().rss - before < 50e6  # a leak would be 240 MB or more


def test_other_threads_run_during_a_kernel_on_long_arrays():
    """A rank's heartbeat is such a thread."""
    shared = np.zeros(100_000, np.int64)

    def answer():
        while not shared[0]:
            time.sleep(0.001)
        shared[1] = 1

    threading.Thread(target=answer, daemon=True).start()
    assert wait_for_answer(shared, np.zeros(2, np.int64))


def test_a_kernel_may_use_numbas_own_library():
    assert log_gamma(5.0) == pytest.approx(math.log(24))


SOURCES = {
    "helper.py": "from hpcws.core.jit import inline\nSTEP = 1.0\n@inline\ndef step(x):\n    return x + STEP\n",
    "entry.py": "import helper\nfrom hpcws.core.jit import kernel\n@kernel\ndef f(x):\n    return 2 * helper.step(x)\n",
}


@native_only
def test_the_cache_goes_by_content_and_mends_itself(tmp_path):
    def run(copy, before="pass"):
        script = f"import entry; {before}; print(entry.f(1.0))"
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", script]
        return subprocess.run(command, cwd=tmp_path / copy, env=settings, capture_output=True, text=True, timeout=300)

    def outcome(copy):
        result = run(copy)
        return float(result.stdout), "compiling" in result.stderr

    for copy in ("first", "second"):
        (tmp_path / copy).mkdir()
        for name, source in SOURCES.items():
            (tmp_path / copy / name).write_text(f"# the {copy} copy\n{source}")
    assert outcome("first") == (4, True)
    assert outcome("second") == (4, False)

    (stored,) = (tmp_path / "hpcws").glob("f-*")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert outcome("second") == (4, True)

    (tmp_path / "second" / "helper.py").write_text(SOURCES["helper.py"].replace("1.0", "2.0"))
    assert "has changed since this process started" in run("second", "entry.helper.STEP = 3.0").stderr
    assert outcome("second") == (6, True)
    assert outcome("first") == (4, False)


def with_sources(folder, script, **variables):
    """Runs a script beside SOURCES, unless a test has edited them, with a cache of its own."""
    for name, source in SOURCES.items():
        if not (folder / name).exists():
            (folder / name).write_text(source)
    inherited = {name: value for name, value in os.environ.items() if name != choice.VARIABLE}
    settings = inherited | {"NUMBA_CACHE_DIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    command = [sys.executable, "-c", f"import entry; from hpcws.core.kernels import choice\n{script}"]
    return subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True, timeout=300)


SAY = "print(entry.f(1.0), choice.kernels_in_words())"


def test_plain_numba_caches_and_sees_an_edit_of_a_kernel_in_another_file(tmp_path):
    def outcome():
        result = with_sources(tmp_path, SAY, HPCWS_KERNELS="numba")
        return result.stdout, "compiling" in result.stderr

    assert outcome() == ("4.0 plain numba, as HPCWS_KERNELS asks for it\n", True)
    assert outcome() == ("4.0 plain numba, as HPCWS_KERNELS asks for it\n", False)
    (tmp_path / "helper.py").write_text(SOURCES["helper.py"].replace("1.0", "2.0"))
    assert outcome() == ("6.0 plain numba, as HPCWS_KERNELS asks for it\n", True)
    assert "HPCWS_KERNELS=fast is not allowed" in with_sources(tmp_path, SAY, HPCWS_KERNELS="fast").stderr


@native_only
def test_an_untested_numba_is_used_plainly_and_without_a_warning(tmp_path):
    result = with_sources(tmp_path, f"choice.numba_version = lambda: '0.99.1'\n{SAY}")
    assert result.stdout == "4.0 plain numba, as the native kernels are not tested with numba 0.99.1\n"
    assert "warning" not in result.stderr


@native_only
@pytest.mark.parametrize("first", ["pass", "load_families([Family('f', lambda: entry.f(1.0))])"])
@pytest.mark.parametrize(
    "fault", ["import sys; sys.executable = '/bin/false'", "from hpcws.core.native import loader; del loader.binding"]
)
def test_plain_numba_takes_over_where_the_native_kernels_fail(tmp_path, fault, first):
    result = with_sources(tmp_path, f"from hpcws.core.jit import Family, load_families\n{fault}\n{first}\n{SAY}")
    assert result.stdout == "4.0 plain numba, as the native kernels failed\n"
    assert result.stderr.count("warning: going on with plain numba") == 1


@native_only
def test_a_kernel_that_does_not_compile_says_why(tmp_path):
    (tmp_path / "entry.py").write_text(SOURCES["entry.py"].replace("2 *", "x.no_such_attribute *"))
    result = with_sources(tmp_path, SAY)
    assert result.returncode and re.search(r"cannot compile entry\.f.*no_such_attribute", result.stderr)


FAMILIES = """
from hpcws.core.kernels.families import Family
from hpcws.core.jit import load_families
from hpcws.core.jit import kernel
@kernel
def double(x):
    return 2 * x
@kernel
def square(x):
    return x * x
def load():
    load_families([Family("double", lambda: double(1.0)), Family("square", lambda: square(1.0))])
    print(double(3.0), square(3.0))
"""


@native_only
def test_processes_that_start_together_compile_each_family_once(tmp_path):
    (tmp_path / "families.py").write_text(FAMILIES)
    command = [sys.executable, "-c", "import families; families.load()"]
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "timeout": 300}
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: subprocess.run(command, capture_output=True, text=True, **options), range(3)))
    said = "".join(result.stderr for result in results)
    assert [result.stdout for result in results] == ["6.0 9.0\n"] * 3, said
    assert (said.count("compiling the double"), said.count("compiling the square")) == (1, 1)


@native_only
def test_a_warm_process_compiles_nothing_makes_nothing_and_needs_neither_numba_nor_scipy():
    """Whatever the options and the shape: a kernel compiled late would count toward one fit's time."""
    script = """
import sys, numpy as np, hpcws
from hpcws.methods.catalogue import METHODS, load_methods
from hpcws.methods.checks.after_fit import CHECKS
made = []
sys.addaudithook(lambda event, details: event.startswith(("os.mkdir", "tempfile")) and made.append(details))
load_methods(METHODS, CHECKS)
choices = {"j0": 1, "sigma": 1, "quadrature": 16, "kappa": 1, "gamma": 3, "ell": 1, "omega": 1, "wavelet": "haar",
           "hyperparameters": [1] * 14, "quantile_type": 7, "mad_levels": 2, "shifts": 3, "a": "fitted", "levels": 2}
import hpcws.core.native.loader as loader
loader.load = lambda name, *_, **__: sys.exit(f"{name} is loaded late")
for name, method in METHODS.items():
    for options in [{}, *({key: value} for key, value in choices.items() if key in method.option_fields)]:
        for shape in [(17,), (32,), (33,), (600,), (5000,), (3, 40), (45, 33)]:
            if len(shape) in method.dimensions:
                hpcws.denoise(np.random.default_rng(0).laplace(size=shape), name, image=len(shape) == 2, **options)
assert not made and not {"numba", "scipy", "hpcws.core.native.client"} & set(sys.modules), made
"""
    load_methods(METHODS, CHECKS)
    result = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stderr) == (0, "")
