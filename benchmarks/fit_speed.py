"""Whole fits on one core, against wavethresh, PyWavelets and scikit-image on the same observations."""

import time
from functools import partial

import numpy as np
import pywt
from skimage.restoration import denoise_wavelet
from timing import CLASSICAL, HERE, SAME_IN_R, Row, timed

import hpcws
from hpcws.methods.catalogue import METHODS, load_kernels
from hpcws.signals.donoho_johnstone import TEST_SIGNALS, grid
from hpcws.wavelets.scale import noise_scale
from hpcws.wavelets.transform import decompose, reconstruct

N, REPLICATES, ROUNDS = 1024, 10, 5
AGAINST_CV = {"WS-G": 40, "WS-L": 20, "NLP": 0.5, "CV": 40}
NAMED_BASELINES = ("VisuShrink", "SureShrink", "BayesShrink", "NeighCoeff")
OVER_FLOOR = {"WS-G": 4, "WS-L": 7}


def floor(y):
    coefficients = decompose(y, "db10")
    noise_scale(coefficients, coefficients[N // 2 :])
    reconstruct(coefficients, "db10", N)


def universal_threshold(finest, count):
    return np.median(np.abs(finest)) / 0.6745 * np.sqrt(2 * np.log(count))


def univ_on_pywavelets(y):
    """To the depth that PyWavelets chooses, which is less work than going all the way down."""
    smooth, *details = pywt.wavedec(y, "db10", "periodization")
    threshold = universal_threshold(details[-1], y.size)
    return pywt.waverec([smooth, *(pywt.threshold(d, threshold, "soft") for d in details)], "db10", "periodization")


def univ_on_dwt(y):
    c = hpcws.dwt(y)
    c[1:] = pywt.threshold(c[1:], universal_threshold(c[N // 2 :], y.size), "soft")
    return hpcws.idwt(c)


PEERS = {
    "PyWavelets": univ_on_pywavelets,
    "scikit-image": partial(denoise_wavelet, wavelet="db10", method="VisuShrink"),
    "one's own on hpcws.dwt": univ_on_dwt,
}


def in_a_campaign(name, **options):
    """A fit as a campaign times it, without the checks of the input that hpcws.denoise adds."""
    return partial(load_kernels(name), options=METHODS[name].settings(options))


def noisy_signals():
    rng, truths = np.random.default_rng(0), [signal(grid(N)) for signal in TEST_SIGNALS.values()]
    cells = [(truth, snr) for truth in truths for snr in (0.2, 1, 3)] * REPLICATES
    return np.array([truth + rng.normal(0, truth.std(ddof=1) / snr, N) for truth, snr in cells])


def mean_seconds(fit, observations):
    fit(observations[0])
    started = time.process_time()
    for y in observations:
        fit(y)
    return (time.process_time() - started) / len(observations)


def against_python(folder):
    fits = {name: in_a_campaign(name) for name in ("Univ", "EBayes", "BlockJS", *OVER_FLOOR)} | PEERS | {"floor": floor}
    fits |= {f"denoise {name}": partial(hpcws.denoise, method=name) for name in ("Univ", *OVER_FLOOR)}
    observations = noisy_signals()
    rounds = [{name: mean_seconds(fit, observations) for name, fit in fits.items()} for _ in range(3 * ROUNDS)]
    took = {name: 1e6 * float(np.median([times[name] for times in rounds])) for name in fits}

    def ratio(what, slower, faster, **goal):
        return Row(what, took[slower] / took[faster], note=f"{took[slower]:.0f} µs and {took[faster]:.0f} µs", **goal)

    for name, goal in OVER_FLOOR.items():
        yield ratio(f"{name} over the floor of two transforms and a median", name, "floor", at_most=goal)
        yield ratio("  through hpcws.denoise", f"denoise {name}", "floor", at_most=goal)
    for peer in PEERS:
        yield ratio(f"the universal rule: {peer} over hpcws.denoise", peer, "denoise Univ")
    yield from (Row(f"{name}, µs", took[name]) for name in ("Univ", "EBayes", "BlockJS"))


def named_baselines(folder):
    """Each beside Univ, and the undecimated rule at two lengths: n log n time gives a ratio of 16/12 for a sample."""
    fits = {name: in_a_campaign(name) for name in ("Univ", *NAMED_BASELINES)}
    observations = noisy_signals()
    rounds = [{name: mean_seconds(fit, observations) for name, fit in fits.items()} for _ in range(3 * ROUNDS)]
    took = {name: 1e6 * float(np.median([times[name] for times in rounds])) for name in fits}
    for name in NAMED_BASELINES:
        note = f"{took[name]:.0f} µs and {took['Univ']:.0f} µs"
        yield Row(f"{name} over Univ", took[name] / took["Univ"], at_most=2, note=note)
    undecimated = in_a_campaign("VisuShrink", undecimated=True)
    yield Row(
        "VisuShrink, undecimated over decimated", 1e6 * mean_seconds(undecimated, observations) / took["VisuShrink"]
    )
    noise = np.random.default_rng(0).normal(size=2**20)
    short, long = (mean_seconds(undecimated, noise.reshape(-1, n)) / n for n in (2**12, 2**16))
    yield Row("undecimated, time for a sample at n = 65,536 over that at 4,096", long / short)


def against_wavethresh(folder):
    observations = noisy_signals()
    observations.tofile(folder / "y")
    names, rounds = [*AGAINST_CV, "Univ", "FDR", "SURE", "BAMS", "TI-EB"], []
    for _ in range(ROUNDS):  # in turns, so that a busy spell of the machine hits both sides
        printed = timed("Rscript", HERE / "peer.R", "fits", folder, N)[1]
        times = {f"R {name}": float(seconds) for name, seconds in zip(CLASSICAL, printed.split(), strict=True)}
        times |= {name: mean_seconds(partial(hpcws.denoise, method=name), observations) for name in names}
        rounds.append(times)
    took = {name: float(np.median([times[name] for times in rounds])) for name in rounds[0]}

    def ratio(name, peer, goal):
        note = f"{1e6 * took[name]:,.0f} µs against {1e6 * took[peer]:,.0f} µs"
        return Row(f"{name}: times faster than {peer}", took[peer] / took[name], at_least=goal, note=note)

    yield from (ratio(name, "R CV", goal) for name, goal in AGAINST_CV.items())
    yield from (ratio(name, f"R {name}", 15) for name in ("Univ", "FDR", "SURE"))
    yield ratio("BAMS", "WS-G", 1)
    yield Row("TI-EB, ms", 1e3 * took["TI-EB"], at_most=10)
    ours = [[hpcws.denoise(y, name).estimate for y in observations] for name in SAME_IN_R]
    theirs = [np.fromfile(folder / name).reshape(-1, N) for name in SAME_IN_R]
    yield Row("largest difference from R's Univ, FDR and CV", np.abs(np.array(ours) - theirs).max(), at_most=1e-6)
