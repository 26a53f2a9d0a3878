"""A small campaign with failures, ties and unequal replicates, and its statistics worked out from the export alone."""

import io
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from helpers.campaigns import hpcws, write_job

CELL = ["signal", "n", "snr", "noise"]
REFERENCE, REPLICATES, KEPT = "mine", 12, 9
METHODS = ["WS-G", "mine", "twin", "fragile", "dead", "box width=3", "box width=7", "told", "FDR"]
FUNCTIONS = """
import numpy as np
from hpcws import Fit

def box(y, width):
    return np.convolve(y, np.ones(width) / width, "same")

def mine(y, reach=0.9):
    estimate, spread = box(y, 5), np.std(y - box(y, 5))
    diagnostics = {"steps": float(np.sum(y > 0)), "converged": float(y[1] > y[2]), "fallbacks": float(y[3] > y[4]) * 2}
    warnings = ("ragged",) * bool(y[5] > y[6] > y[7])
    return Fit(estimate, spread, warnings, diagnostics, estimate - reach * spread, estimate + reach * spread)

def twin(y):
    return mine(y) if y[0] > y[1] else mine(0.9 * y, reach=1.6)

def fragile(y, truth):
    '''Worse than `mine` in every replicate, but gives up on the hard ones, and on one cell altogether.'''
    noise = np.std(y - truth) / np.std(truth)
    if np.mean((box(y, 5) - truth) ** 2) > np.mean((box(truth, 5) - truth) ** 2) + 0.25 * np.var(y - truth):
        raise RuntimeError("gave up")
    if y.size == 32 and truth.max() < 1 and noise > 0.6:
        raise RuntimeError("gave up")
    return truth + 1.001 * (box(y, 5) - truth)

def dead(y):
    raise RuntimeError("never works")

def fit(y, kind, width=0):
    '''One function, and so one process, for most methods.'''
    return box(y, width) if width else {"mine": mine, "twin": twin, "dead": dead}[kind](y)

def hits(estimate, truth):
    if int(1e4 * abs(estimate[8])) % 23 == 1:
        raise ValueError("no luck")
    return float(np.mean(np.abs(estimate - truth) < 0.5 * np.std(truth)))
"""
JOB = f"""
seed = 3
replicates = {REPLICATES}
keep_estimates = {KEPT}
reference = "{REFERENCE}"
methods = ["WS-G", "mine", "twin", "fragile", "dead", "box", "told"]
metrics = ["bands", "hits", "support"]
grid = [{{ signal = ["Doppler", "Blocks"], n = [64, 32], snr = [3, 1], noise = "slow" }}]
noise.slow = {{ base = "ar1", sweep = {{ phi = [0.1, 0.4] }} }}
metric.hits = {{ function = "mine.py:hits", better = "higher" }}
method.told = {{ base = "Univ", sigma = "true" }}
method.fragile.function = "mine.py:fragile"
method.box = {{ function = "mine.py:fit", kind = "box", sweep = {{ width = [3, 7] }} }}
""" + "".join(f'method.{name} = {{ function = "mine.py:fit", kind = "{name}" }}\n' for name in ("mine", "twin", "dead"))
DIRECTIONS = {"output_snr": "higher", "hits": "higher", "coverage": 0.95, "sigma_ratio": 1.0}


def run(folder):
    """FDR is taken out of the job after ten replicates, and keeps those."""
    (folder / "mine.py").write_text(FUNCTIONS)
    first = JOB.replace('"told"]', '"told", "FDR"]').replace(f"replicates = {REPLICATES}", "replicates = 10")
    for text in (first, JOB):
        hpcws("run", write_job(folder, text), "-o", folder / "out", "-n", 1)
    return folder / "out"


def badness(values, measure):
    better = DIRECTIONS.get(measure, "lower")
    return values if better == "lower" else -values if better == "higher" else abs(values - better)


def described(values):
    """Mean, standard error and t-interval."""
    values = np.asarray(values, float)
    mean = values.mean() if values.size else np.nan
    if values.size < 2:
        return [mean, np.nan, np.nan, np.nan]
    error = values.std(ddof=1) / np.sqrt(values.size)
    return [mean, error, mean - t_point(values.size - 1) * error, mean + t_point(values.size - 1) * error]


@cache
def t_point(freedom):
    return stats.t.ppf(0.975, freedom)


@cache
def wilson(share, trials):
    """The rates that a score test does not reject: the roots of (share − p)² = z²·p(1 − p)/trials."""
    pull = stats.norm.ppf(0.975) ** 2 / trials
    return sorted(np.roots([1 + pull, -2 * share - pull, share**2]).real)


def described_share(flags):
    if not len(flags):
        return [np.nan] * 4
    share = np.mean(flags)
    return [share, np.std(flags) / np.sqrt(len(flags)) if len(flags) > 1 else np.nan, *wilson(share, len(flags))]


def described_strata(samples):
    if not samples or not all(map(len, samples)):
        return [np.nan] * 4
    means, errors = np.array([described(sample)[:2] for sample in samples]).T
    mean, error = means.mean(), np.sqrt(np.sum(errors**2)) / len(samples)
    if not error > 0:
        return [mean, error, mean + error, mean + error]
    freedom = np.sum(errors**2) ** 2 / sum(e**4 / (len(sample) - 1) for e, sample in zip(errors, samples, strict=True))
    return [mean, error, mean - t_point(freedom) * error, mean + t_point(freedom) * error]


def described_share_strata(samples):
    share, error, *_ = np.array([described_share(sample) for sample in samples]).T
    trials = len(samples) * stats.hmean([len(sample) for sample in samples])
    return [share.mean(), np.sqrt(np.sum(error**2)) / len(samples), *wilson(share.mean(), trials)]


class Export:
    """A cell is the tuple of its four labels."""

    def __init__(self, folder):
        fits = pd.read_csv(io.StringIO(hpcws("export", folder).stdout), float_precision="round_trip")
        good = fits["status"] != "failed"
        fits["sigma_ratio"] = fits["sigma"] / (np.sqrt(fits["mse"] / fits["nmse"]) / fits["snr"])
        fits["seconds"] = fits["seconds"].where(good)
        self.rows = dict(list(fits.groupby([*CELL, "method"], sort=False)))
        self.cells = list(dict.fromkeys(key[:4] for key in self.rows))
        self.values = cache(self._values)

    def _values(self, cell, method, measure):
        """By replicate. The flags of built-in methods are counted, not averaged."""
        rows = self.rows[*cell, method]
        if measure in ("converged", "fallbacks") and method == "WS-G":
            return {}
        return {r: value for r, value in zip(rows["replicate"], rows[measure], strict=True) if not np.isnan(value)}

    def own(self, cell, method, measure):
        return np.array(list(self.values(cell, method, measure).values()))

    def lacks(self, cell, method, measure):
        return 0 < len(self.values(cell, method, measure)) < REPLICATES

    def pairs(self, cell, first, second, measure):
        ours, theirs = self.values(cell, first, measure), self.values(cell, second, measure)
        return np.array([(ours[r], theirs[r]) for r in ours if r in theirs]).reshape(-1, 2).T

    def differences(self, cell, method, measure):
        return np.subtract(*self.pairs(cell, REFERENCE, method, measure))

    def wins(self, cell, method, measure, first=REFERENCE):
        return np.less(*badness(self.pairs(cell, first, method, measure), measure))

    def ranked(self, cell, measure):
        """For each method with nine tenths of the replicates, its values, with a stand-in for each that it lacks."""
        found = {method: self.values(cell, method, measure) for method in METHODS}
        size = len(set().union(*found.values()))
        found = {method: values for method, values in found.items() if values and 10 * len(values) >= 9 * size}

        def worse(value):
            return badness(value, measure)

        def stand_in(values, replicate):
            best = min((other[replicate] for other in found.values() if replicate in other), key=worse)
            return max([*values.values(), best], key=worse)

        replicates = sorted(set().union(*found.values()))
        return {
            method: np.array([values[r] if r in values else stand_in(values, r) for r in replicates])
            for method, values in found.items()
        }

    def best(self, cells, measure):
        samples = [found for cell in cells if len(next(iter((found := self.ranked(cell, measure)).values()), ())) > 1]
        throughout = [method for method in METHODS if samples and all(method in found for found in samples)]
        means = {method: np.mean([found[method].mean() for found in samples]) for method in throughout}
        least = min((badness(mean, measure) for mean in means.values()), default=None)
        return [method for method, mean in means.items() if badness(mean, measure) == least]

    def near_best(self, cell, measure):
        ranked, best = self.ranked(cell, measure), self.best([cell], measure)
        if not best:
            return []
        signs = {method: np.sign(values.mean() - 0.95) for method, values in ranked.items()}
        losses = {
            method: signs[method] * (values - 0.95) if measure == "coverage" else badness(values, measure)
            for method, values in ranked.items()
        }
        return [method for method in ranked if method in best or described(losses[method] - losses[best[0]])[2] <= 0]

    def pooled_cells(self, **where):
        """In this campaign, some method has each measure in every cell."""
        return [cell for cell in self.cells if all(cell[CELL.index(key)] == value for key, value in where.items())]

    def lacks_any(self, cells, method, measure):
        return 0 < sum(len(self.values(cell, method, measure)) for cell in cells) < REPLICATES * len(cells)

    def pooled(self, cells, method, measure):
        return described_strata([self.own(cell, method, measure) for cell in cells])

    def pooled_difference(self, cells, method, measure):
        samples = (self.differences(cell, method, measure) for cell in cells)
        return described_strata([sample for sample in samples if len(sample)])

    def pooled_ties(self, cells, method, measure, first=REFERENCE):
        samples = [badness(self.pairs(cell, first, method, measure), measure) for cell in cells]
        shares = [np.mean(ours == theirs) for ours, theirs in samples if len(ours)]
        return np.mean(shares) if shares else np.nan

    def pooled_wins(self, cells, method, measure, first=REFERENCE):
        samples = (self.wins(cell, method, measure, first) for cell in cells)
        return described_share_strata([sample for sample in samples if len(sample)])
