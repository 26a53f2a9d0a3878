"""TI-EB on a record that it denoises in blocks."""

import io
import sys
import threading
import tracemalloc

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import hpcws
from hpcws.core.threads import THREAD_VARIABLES, library_limits, thread_limits
from hpcws.methods.tieb import blocks, shrinkage
from hpcws.methods.tieb.model import NoiseModel, frequencies
from hpcws.methods.tieb.slow import means_of

N = 100_000
TIME = np.arange(N)


@pytest.fixture
def alone(monkeypatch):
    """A process that is no part of a campaign."""
    for name in thread_limits({}):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)


@settings(max_examples=20)
@given(n=st.integers(blocks.LONGEST_WHOLE - 2, 10 * blocks.BLOCK))
def test_blocks_cover_the_record_and_fade_into_one_another(n):
    def work(span):
        places = np.arange(n, dtype=float)[span]
        return places, np.full(places.size, float(span.start))

    places, starts = blocks.blockwise(work, n, "")
    assert np.array_equal(places, np.arange(n))
    assert np.abs(np.diff(starts)).max() < blocks.BLOCK / 1000


def test_the_means_of_runs_have_the_noise_that_their_model_says():
    n, phi = 5 * blocks.LONGEST_WHOLE, 0.8
    noise = lfilter([1], [1, -phi], np.random.default_rng(0).normal(size=n))
    spectrum = np.abs(1 - phi * np.exp(2j * np.pi * frequencies(n))) ** -2
    means, model, _ = means_of(noise, noise, NoiseModel.shaped(spectrum, None), None)
    white = model.whitened(means) / model.sigma
    assert white.var() == pytest.approx(1, abs=0.02)
    assert abs(np.mean(white[1:] * white[:-1])) < 0.02


def case(name, rng):
    """The truth, the noise and the options."""
    doppler = 7 * hpcws.signal("Doppler", N)
    drift = lfilter([0.002], [1, -0.9999], rng.normal(size=2 * N)) + rng.normal(size=2 * N)
    return {
        "slow": (doppler, rng.normal(size=N), {}),
        "whole tone": (doppler + np.sin(2 * np.pi * 0.12345 * TIME), rng.normal(size=N), {}),
        "drifting noise": (doppler, drift[:N], {"noise_sample": drift[N:]}),
        "varying": (doppler, np.linspace(0.3, 2, N) * rng.normal(size=N), {"noise": "varying"}),
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["slow", "whole tone", "drifting noise", "varying"])
def test_blocks_do_as_well_as_a_whole_fit(name, monkeypatch):
    truth, noise, options = case(name, np.random.default_rng(1))
    in_blocks = hpcws.denoise(truth + noise, "TI-EB", **options)
    for module in (blocks, shrinkage):
        monkeypatch.setattr(module, "LONGEST_WHOLE", N)
    whole = hpcws.denoise(truth + noise, "TI-EB", **options)
    errors = [np.mean((fit.estimate - truth) ** 2) for fit in (in_blocks, whole)]
    assert errors[0] < 1.1 * errors[1]  # two fits of one record differ by several per cent by chance
    assert in_blocks.sigma == pytest.approx(whole.sigma, rel=0.01)
    assert in_blocks.warnings == whole.warnings
    assert np.mean((in_blocks.lower < truth) & (truth < in_blocks.upper)) > 0.93
    for key, shape in whole.diagnostics.items():
        assert np.abs(np.log(in_blocks.diagnostics[key] / shape)).mean() < 0.05


@pytest.mark.slow
def test_a_record_with_gaps_and_outliers_gives_one_result_on_any_number_of_threads(alone, monkeypatch):
    rng, truth = np.random.default_rng(2), 20 + 3 * hpcws.signal("HeaviSine", N)
    y = rng.normal(truth) + 500.0 * (rng.random(N) < 0.001)
    y[20_000:65_000] = np.nan  # more than a block
    fits = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        fits.append(hpcws.denoise(y, "TI-EB", gaps="fill"))
    assert np.array_equal(fits[0].upper, fits[1].upper)
    assert np.mean((fits[0].estimate - truth)[~np.isnan(y)] ** 2) < 0.005
    assert "outliers" in fits[0].warnings[0]


@pytest.mark.slow
def test_memory_is_that_of_one_whole_fit_and_a_few_arrays(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    hpcws.denoise(TIME[:100], "TI-EB")
    y = np.random.default_rng(3).normal(size=3 * N)
    tracemalloc.start()
    try:
        hpcws.denoise(y, "TI-EB")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 3500 * blocks.LONGEST_WHOLE + 100 * y.size


def threads_at_work(together):
    """How many threads do the blocks, of which so many must be at work at once."""
    barrier, seen = threading.Barrier(together, timeout=30), set()

    def work(span):
        seen.add(threading.get_ident())
        barrier.wait()
        return [np.zeros(blocks.BLOCK)]

    blocks.blockwise(work, N, "")  # four blocks
    return len(seen)


def test_the_command_takes_all_cores_and_a_rank_takes_one(alone, monkeypatch):
    monkeypatch.setattr("hpcws.core.threads.core_count", lambda: 4)
    for name, value in library_limits({}).items():
        monkeypatch.setenv(name, value)
    assert threads_at_work(4) == 4
    for name in THREAD_VARIABLES:
        monkeypatch.setenv(name, thread_limits({})[name])
    assert threads_at_work(1) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the limit")
def test_threads_are_no_more_than_the_address_space_has_room_for(alone, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    limit = psutil.Process().memory_info().vms + 380 * 10**6
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (limit, limit))
    assert threads_at_work(2) == 2


@pytest.mark.parametrize(("is_terminal", "is_rank"), [(True, False), (False, False), (True, True)])
def test_the_bar_shows_only_on_a_terminal_and_outside_a_campaign(alone, monkeypatch, is_terminal, is_rank):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(blocks, "_BAR_DELAY", 0)
    for name, value in thread_limits({}).items() if is_rank else ():
        monkeypatch.setenv(name, value)
    blocks.blockwise(lambda span: [np.zeros(blocks.BLOCK)], N, "shrinking")
    assert ("TI-EB, shrinking" in stream.getvalue()) == (is_terminal and not is_rank)


def test_running_out_of_memory_in_denoise_names_no_ranks(cli, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("hpcws.cli.denoise.run", exhausted)
    said = cli("denoise", "y.csv", code=1).err
    assert "shorter record" in said
    assert "ranks" not in said
