"""The dry run's arithmetic, on a clock that only the fits move. benchmarks/ compares it with real runs."""

from pathlib import Path

import pytest
from helpers.studies import write

from hpcws.cli import forecast
from hpcws.methods.fit import Fit
from hpcws.study import cost, experiment
from hpcws.study.jobfile import read_job
from hpcws.study.resolve import resolve

JOB = """
replicates = 1000
methods = ["Noisy"]
grid = [{ signal = ["Bumps", "Wave", "Step"], n = [100, 400], snr = [1, 2] }]
"""


@pytest.fixture
def costing(cli, monkeypatch):
    """Makes each fit take seconds(n), and gives the list of the lengths that were fitted."""

    def install(seconds):
        clock, calls = [0.0], []

        def fit(y, options):
            calls.append(y.size)
            is_cold_start = calls.count(y.size) == 1 and seconds(y.size) < 0.1
            clock[0] += seconds(y.size) + (0.3 if is_cold_start else 0)
            return Fit(y)

        monkeypatch.setattr(experiment, "load_kernels", lambda name: fit)
        for module in (cost, experiment):
            monkeypatch.setattr(module, "perf_counter", lambda: clock[0])
        monkeypatch.setattr(forecast.time, "process_time", lambda: 0.0)
        return calls

    return install


def resolved():
    return resolve(read_job(Path(write(JOB))), Path("job.toml"))


def test_a_dry_run_counts_and_costs_what_is_missing_and_writes_nothing(cli, costing):
    cli("run", write(JOB), "-o", "out", "--set=replicates=100", "--set=grid.n=400")
    before = Path("out/results.h5").read_bytes()
    costing(lambda n: n * 1e-4)
    said = cli("run", "job.toml", "-o", "out", "--dry-run").out
    assert "11,400 of 12,000 fits to do, in 12 of 12 cells" in said
    assert f"({(6000 * 0.01 + 5400 * 0.04) / 3600:.3g} CPU-hours)" in said
    assert [path.read_bytes() for path in Path("out").iterdir()] == [before]
    assert "12,000 of 12,000" in cli("run", "job.toml", "--dry-run").out
    assert not Path("results").exists()


def test_the_size_is_that_of_the_store(cli):
    words = ("run", write(JOB), "-o", "out", "--set=keep_estimates=200", "--set=replicates=200")
    said = cli(*words, "--dry-run").out
    cli(*words)
    assert f"would take {Path('out/results.h5').stat().st_size / 1e6:.1f} MB, of which 4.8 MB are kept" in said


@pytest.mark.parametrize(("seconds", "timed"), [(10, [100, 100, 400]), (40, [100])])
def test_a_slow_method_is_timed_only_a_few_times(costing, seconds, timed):
    calls = costing(lambda n: seconds * n / 100)
    found = forecast.forecast(Path("out"), *resolved())
    assert calls == timed
    assert found.seconds(1) == pytest.approx(6000 * 5 * seconds)
    assert found.wall(10**6) == pytest.approx(2.5 * seconds)


@pytest.mark.slow
def test_a_fit_that_does_not_end_gives_a_lower_bound_and_one_that_fails_a_warning(cli, capsys):
    job = JOB + 'method.Noisy.function = "mine.py:fit"'
    write(job, "import time\ndef fit(y): time.sleep(1e6)")
    found = forecast.forecast(Path("out"), *resolve(read_job(Path("job.toml")), Path("job.toml")), patience=0.1)
    assert (found.is_lower_bound, found.costs[0].seconds) == (True, pytest.approx(6000 * 0.5))
    said = cli("run", write(job, "def fit(y): return y[1:]"), "--dry-run").err
    assert "every timed fit of Noisy failed" in said


@pytest.mark.parametrize(
    ("asked", "warning"),
    [
        (100, "It will need 12 starts, and may have 5."),
        (500, "It will need 3 starts. Ask"),
        (3600, ""),
        (20_000, "A shorter"),
    ],
)
def test_a_time_that_is_far_off_is_warned_of(costing, capsys, asked, warning):
    costing(lambda n: 1.0)
    plan, truths = resolved()
    forecast.check_time_asked(Path("out"), plan, truths, ranks=10, seconds=asked, starts=5)
    said = capsys.readouterr().err
    assert warning in said
    assert ("about 20 min on 10 ranks" in said) == bool(warning)


def test_memory_is_the_most_that_a_fit_held_with_more_for_lengths_too_slow_to_time(cli, costing, monkeypatch):
    costing(lambda n: 100.0)
    monkeypatch.setattr(forecast, "peak_memory", lambda pid, with_descendants: 10**9)
    found = forecast.forecast(Path("out"), *resolved())
    assert 10**9 + 8 * (400 - 100) < found.memory < 10**9 + 1000 * (400 - 100)
