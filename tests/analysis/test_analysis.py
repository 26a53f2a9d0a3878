"""The statistics on cases with known answers. test_uneven_campaign.py checks a whole report."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers.campaigns import write_job
from scipy import stats

import hpcws
from hpcws.analysis.reading.selection import Selection, select
from hpcws.analysis.statistics.comparing import best_methods, compare, gaps_to_best, log_ratios
from hpcws.analysis.statistics.means import Means, means_of, pooled, shares_of
from hpcws.analysis.summaries import results
from hpcws.store.reader import Store

NAN = np.nan
TINY = 'replicates = 6\nmethods = ["CV", "Noisy", "Univ"]\n'


def campaign(cli, text, functions=""):
    Path("mine.py").write_text(functions)
    return cli("run", write_job(Path(), text), "-o", "out")


@pytest.mark.slow
def test_intervals_of_real_campaigns_cover_a_known_mean(cli):
    """The observation's MSE has mean σ², and so its NMSE has mean 1/SNR². 1,500 cells give ±1.7 % at three SE."""
    snrs = np.linspace(1, 2, 1500).tolist()
    campaign(cli, f'replicates = 10\nmethods = "Noisy"\ngrid = [{{ signal = "Doppler", n = 64, snr = {snrs} }}]')
    summary = hpcws.summary("out")
    covered = (1 / summary["snr"] ** 2).between(summary["nmse_lo"], summary["nmse_hi"])
    assert covered.mean() == pytest.approx(0.95, abs=0.017)


def test_pooled_intervals_cover_and_ignore_how_cells_differ():
    rng, cells = np.random.default_rng(1), [(0, 1, 30), (50, 2, 10), (1000, 5, 6)]
    lo, hi = pooled(Means.stacked([means_of(rng.normal(mean, sd, (4000, n))) for mean, sd, n in cells])).interval()
    assert np.mean((lo <= 350) & (hi >= 350)) == pytest.approx(0.95, abs=0.012)


@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_means_skip_what_is_missing_at_any_size(size):
    found = means_of(size * np.array([[1, NAN, 3, 8], [NAN, 2, NAN, NAN], [NAN] * 4, [0, 0, 0, NAN], [-5, -5, -5, -5]]))
    assert found.count.tolist() == [3, 1, 0, 3, 4]
    assert found.mean / size == pytest.approx([4, 2, NAN, 0, -5], nan_ok=True)
    assert found.mcse / size == pytest.approx([np.sqrt(13 / 3), NAN, NAN, 0, 0], nan_ok=True)
    assert pooled(found[[0, 0]]).mcse / size == pytest.approx(np.sqrt(13 / 6))
    assert np.divide(pooled(found[3:]).interval(), size) == pytest.approx([-2.5, -2.5])


def test_wilsons_interval_is_scipys_and_covers_a_rate_near_one():
    wins = np.arange(101)
    lo, hi = shares_of(wins, np.full(101, 100)).interval()
    expected = [tuple(stats.binomtest(count, 100).proportion_ci(method="wilson")) for count in wins[::10]]
    assert np.column_stack([lo, hi])[::10] == pytest.approx(np.array(expected))
    assert (lo[0], hi[-1]) == (0, 1)
    assert stats.binom.pmf(wins, 100, 0.99) @ ((lo <= 0.99) & (hi >= 0.99)) > 0.92


def test_a_method_that_gives_up_on_hard_replicates_is_not_the_best():
    values = np.array([[[1, 2, 9, 9], [1.1, 2.1, NAN, NAN], [NAN] * 4]])
    found = compare(values, 0, ["lower"])[0]
    assert found.means.mean[:2].tolist() == [5.25, 1.6]
    assert best_methods(found.ranked, "lower").tolist() == [True, False, False]
    assert not best_methods(found.ranked, None).any()


@pytest.mark.parametrize("rows", [[[1], [2]], [[1, 1, NAN], [NAN, 2, 2]], [[1, NAN], [NAN, 2]]])
def test_there_is_no_winner_unless_a_method_has_nearly_all_of_two_or_more_replicates(rows):
    assert not best_methods(compare(np.array([rows], float), 0, ["lower"]).ranked, "lower").any()


@pytest.mark.parametrize("survivors", [0, 1, 2, 20, 35])
def test_a_rival_that_fails_often_changes_nothing_for_the_others_and_cannot_win(survivors):
    sound = np.random.default_rng(0).gamma(4, size=(3, 40)) * [[1], [1.05], [3]]
    values = np.vstack([sound, np.where(np.arange(40) < survivors, 0, NAN)])
    assert best_methods(compare(values[None], 0, ["lower"])[0].ranked, "lower").tolist() == [
        *(sound.mean(axis=1) == sound.mean(axis=1).min()),
        False,
    ]
    gaps = gaps_to_best(values, "lower")
    assert gaps.mean[:3] == pytest.approx(sound.mean(axis=1) - sound.mean(axis=1).min())
    assert gaps.count.tolist() == [40, 40, 40, 0]


@pytest.mark.parametrize("better", ["lower", "higher"])
@pytest.mark.parametrize(("factor", "winners"), [(1.001, [True, False]), (0.5, [False, True])])
def test_a_few_failures_on_hard_replicates_neither_pay_nor_bar_a_better_method(better, factor, winners):
    sound = np.array([1.0] * 37 + [5, 6, 7])
    values = np.array([sound, np.where(sound > 1, NAN, factor * sound)]) * (1 if better == "lower" else -1)
    assert best_methods(compare(values[None], 0, [better])[0].ranked, better).tolist() == winners


def test_the_interval_of_a_ratio_covers_it_and_uses_the_pairing():
    """The true ratio is 2, and 2,000 studies give ±1.5 % at three standard errors."""
    rng = np.random.default_rng(2)
    shared = rng.gamma(5, size=(2000, 1, 100))
    studies = shared * rng.gamma(100, 1 / 100, (2000, 2, 100)) * [[1], [2]]
    lo, hi = np.exp([log_ratios(values, 0)[1].interval() for values in studies]).T
    assert np.mean((lo <= 2) & (hi >= 2)) == pytest.approx(0.95, abs=0.015)
    assert np.median(hi / lo) < 1.1  # 1.28 without the pairing


def test_perfect_estimates_tie_at_an_infinite_output_snr():
    found = compare(np.array([[[np.inf] * 2, [np.inf] * 2, [1, 2]]]), 0, ["higher"])[0]
    assert (found.ties.tolist(), found.wins.mean.tolist(), found.difference.mean[1]) == ([2, 2, 0], [0, 0, 1], 0)
    assert best_methods(found.ranked, "higher").tolist() == [True, True, False]


def test_a_target_ranks_by_the_distance_of_the_mean_from_it():
    values = np.array([[0.90, 0.92], [0.90, 1.0], [0.97, 0.99]])
    assert gaps_to_best(values, 0.95).mean == pytest.approx([0.04, 0, 0.03])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_oracle_without_any_error_has_a_report(cli):
    job = 'replicates = 6\nmethods = ["CV", "exact", "Univ"]\nmethod.exact.function = "mine.py:exact"\n'
    job += 'keep_estimates = 3\ngrid = [{ signal = "Bumps", n = 64, snr = [1, 2] }]'
    assert re.search(r"exact \(oracle\) +\*0\.0", campaign(cli, job, "def exact(y, truth):\n    return truth").out)
    cli("report", "out", "--metric", "output_snr")
    assert "**∞**" in Path("out/report/tables/pooled.md").read_text()


def test_one_replicate_gets_no_winner(cli):
    said = campaign(cli, TINY.replace("6", "1") + 'grid = [{ signal = "Bumps", n = 64, snr = [1, 2] }]').out
    assert "*" not in said
    assert not hpcws.summary("out")[["best", "near_best"]].any(axis=None)


@pytest.mark.slow
def test_a_cell_that_hit_its_cap_is_not_reported_as_precise(cli):
    """The observation's MSE has a relative SD of √(2/n): 20 replicates give 0.5 % at n = 4096, and 5.6 % at 32."""
    job = 'replicates = 20\nprecision = { target = 0.02, min_replicates = 10 }\nmethods = ["Noisy", "dead"]\n'
    job += 'method.dead.function = "mine.py:dead"\ngrid = [{ signal = "Bumps", n = [32, 4096], snr = 1 }]'
    said = campaign(cli, job, "def dead(y):\n    raise ValueError")
    assert "1 of 2 cells reached the cap of 20 replicates and missed the precision target of 2 %" in said.err
    assert [line.split()[:3] for line in said.out.splitlines() if "1‡" in line] == [["Bumps", "32", "1‡"]]
    summary = hpcws.summary("out").query("method == 'Noisy'")
    assert summary[["replicates", "precise"]].to_numpy().tolist() == [[20, 0], [10, 1]]
    assert f"up to {100 * (summary['mse_mcse'] / summary['mse']).max():.3g} %" in said.err
    assert "reached the cap" in cli("report", "out").err
    assert "ddagger$ Reached the cap" in Path("out/report/tables/cellwise_mse.tex").read_text()
    assert "reached the cap" not in cli("run", "job.toml", "-o", "out", "--set", "replicates=400").err


def test_a_new_signal_for_each_replicate_is_scaled_by_its_own_variance(cli):
    job = 'replicates = 8\nmethods = ["CV", "told"]\nmethod.told = { base = "Univ", sigma = "true" }\n'
    job += 'signal.own = { function = "mine.py:own", redraw = true }\ngrid = [{ signal = "own", n = 64, snr = 2 }]'
    campaign(cli, job, "def own(x, rng):\n    return x * 10 ** rng.uniform(0, 2)")
    nmse = hpcws.load("out").pivot(index="replicate", columns="method", values="nmse")
    assert hpcws.paired("out")["nmse_diff"].item() == pytest.approx((nmse["CV"] - nmse["told"]).mean())
    assert hpcws.summary("out")["sigma_ratio"][1] == pytest.approx(1)


def test_fits_that_were_tried_twice_are_counted(cli):
    code = "import os\ndef once(y):\n    if not os.path.exists(f := __file__ + '.died'):\n"
    code += "        open(f, 'w').close()\n        os._exit(1)\n    return y"
    job = 'replicates = 4\nmethods = "once"\nmethod.once.function = "mine.py:once"\n'
    campaign(cli, job + 'grid = [{ signal = "Bumps", n = 64, snr = 1 }]', code)
    assert hpcws.summary("out")["retried"].item() == np.sum(hpcws.load("out")["tries"] == 2)


def test_countless_messages_are_summed_up(cli, monkeypatch):
    job = 'replicates = 7\nmethods = "loud"\nmethod.loud.function = "mine.py:loud"\n'
    campaign(cli, job + 'grid = [{ signal = "Bumps", n = 64, snr = 1 }]', "def loud(y):\n    raise ValueError(y[0])")
    monkeypatch.setattr(results, "_MOST_MESSAGES", 3)
    with Store(Path("out")) as store:
        messages = results.analyse(store, select(store.plan)).messages
    assert (sorted(messages.values()), messages[0, "(other messages)"]) == ([1, 1, 1, 4], 4)


def test_choosing_cells_and_methods(cli):
    job = TINY.replace('"Univ"', '"a, b"') + 'method."a, b".base = "Univ"\nreference = "Noisy"\n'
    campaign(cli, job + 'grid = [{ signal = ["Bumps", "Blocks"], n = 64, sigma = [0.5, 2] }]')
    with Store(Path("out")) as store:
        plan = store.plan
    assert select(plan) == Selection.of_job(plan) == Selection([0, 1, 2, 3], [0, 1, 2], 1)
    assert select(plan, ["signal=blocks", "sigma=2"]).cells == [3]
    assert select(plan, ["sigma=2, 0.5", " n =64"]).cells == [0, 1, 2, 3]
    for methods, reference, expected in (
        (["A, B", "cv,CV"], None, ([2, 0], 2)),
        (["cv", "noisy"], None, ([0, 1], 1)),
        (["cv"], "a, b", ([2, 0], 2)),
        (["noisy", "cv"], "cv", ([1, 0], 0)),
    ):
        found = select(plan, (), methods, reference)
        assert (found.methods, found.reference) == expected
    for condition, cause in (("sigma=1", "Choose from: 0.5, 2.0"), ("snr_db=1", "by snr_db"), ("n=x", "n = x")):
        with pytest.raises(hpcws.InputError, match=cause):
            select(plan, [condition])


def test_estimates_asks_for_what_is_not_clear(cli):
    campaign(cli, TINY + 'grid = [{ signal = "Bumps", n = [32, 64], snr_db = [0, 10] }]')
    with pytest.raises(hpcws.InputError, match="keep_estimates"):
        hpcws.estimates("out")
    cli("run", "job.toml", "-o", "out", "--set", "keep_estimates=4")
    for arguments, cause in (
        ({"n": 32, "snr": 1}, "method=, from: CV, Noisy, Univ"),
        ({"method": "cv"}, "4 cells match. Choose one with n=, from: 32, 64"),
        ({"method": "cv", "n": 64}, "snr_db=, from: 0.0, 10.0"),
        ({"method": "cv", "n": 16}, "no cell has n = 16"),
    ):
        with pytest.raises(hpcws.InputError, match=re.escape(cause)):
            hpcws.estimates("out", **arguments)
    errors = np.mean((hpcws.estimates("out", "univ", n=64, snr_db=10) - hpcws.signal("Bumps", 64)) ** 2, axis=1)
    assert errors == pytest.approx(hpcws.load("out").query("method == 'Univ' and n == 64 and snr > 1")["mse"][:4])


@pytest.mark.slow
def test_the_end_of_a_run_imports_no_heavy_library(cli):
    campaign(cli, TINY + 'grid = [{ signal = "Bumps", n = 64, snr = [1, 2] }]')
    code = "import sys, pathlib; from hpcws.cli.outcome import _print_tables, Store\n"
    code += "_print_tables(Store(pathlib.Path('out'))); print({'pandas', 'scipy', 'matplotlib'} & set(sys.modules))"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=100, check=True).stdout
    assert "Averages over 2 cells" in said
    assert said.endswith("set()\n")
