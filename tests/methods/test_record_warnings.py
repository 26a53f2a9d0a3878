"""No method fails in silence on an ordinary record, and none warns without cause."""

import numpy as np
import pytest
from scipy.signal import decimate, firwin, lfilter

import hpcws
from hpcws.methods.checks.whiteness import survey

QUICK = ("WS-G", "WS-L", "Univ", "CV", "SURE", "BAMS", "NLP")
N = 2048
TIME = np.arange(N)
WAVE = 4 * np.sin(np.linspace(0, 4 * np.pi, N))
NOISE = np.random.default_rng(0).normal(0, 0.5, N)


def gap_filled(values, decimals=15):
    known = (TIME < 300) | (TIME > 1500)
    return np.interp(TIME, TIME[known], values[known]).round(decimals)


def drifting(rise, n=N):
    return np.linspace(0, rise, n), np.linspace(0, rise, n) + NOISE[:n]


def filtered(noise):
    return WAVE, WAVE + noise[:N]


PULSE, LONG = 20 * np.exp(-(((TIME - 900) / 50) ** 2)), np.random.default_rng(1).normal(size=4 * N)
INSIDE = (TIME > 300) & (TIME <= 1500)
RECORDS = {
    "ramp": ("drifts", *drifting(1000)),
    "steep ramp, padded": ("drifts", *drifting(1e6, 1500)),
    "anti-alias filter": ("stop band", *filtered(np.convolve(LONG, firwin(201, 0.85), "valid"))),
    "half-band filter": ("stop band", *filtered(np.convolve(LONG, firwin(201, 0.5), "valid"))),
    "decimated": ("stop band", *filtered(decimate(LONG, 4))),
    "zero-padded": ("padded", WAVE * (TIME < 900), (WAVE + NOISE) * (TIME < 900)),
    "held": ("padded", WAVE * (TIME < 1200) + 0.1, (WAVE + NOISE) * (TIME < 1200) + 0.1),
    "clipped": ("clipped", WAVE.clip(-1.5, 1.5), (WAVE + NOISE).clip(-1.5, 1.5)),
    "counts": ("quantised", PULSE, np.round(PULSE + 0.4 * NOISE)),
    "counts in volts": ("quantised", 0.0049 * PULSE - 2, 0.0049 * np.round(PULSE + 0.4 * NOISE) - 2),
    "huge offset": ("offset", WAVE + 1e13, WAVE + NOISE + 1e13),
}
for name, y in {
    "gap": gap_filled(WAVE + NOISE),
    "gap, printed": gap_filled(WAVE + NOISE, 3),
    "gap, single precision": gap_filled(WAVE + NOISE).astype(np.float32),
}.items():
    RECORDS[name] = ("gap-filled", np.where(INSIDE, y, WAVE), y)


@pytest.mark.parametrize("name", RECORDS)
def test_ti_eb_denoises_it_and_the_others_do_or_name_the_cause(name):
    cause, truth, y = RECORDS[name]

    def left(fit):
        return np.mean((fit.estimate - truth) ** 2) / np.mean((y - truth) ** 2)

    assert left(hpcws.denoise(y, "TI-EB")) < 0.15
    for method in QUICK:
        fit = hpcws.denoise(y, method)
        assert left(fit) < 0.5 or cause in " ".join(fit.warnings), (method, left(fit), fit.warnings)


def test_a_known_sigma_ends_the_warnings_about_sigma():
    for name in ("zero-padded", "decimated"):
        assert not hpcws.denoise(RECORDS[name][2], sigma=0.5).warnings


def test_clipping_that_does_harm_is_warned_of_however_small_a_share_it_is():
    truth = 2000 * hpcws.signal("HeaviSine", N)
    fit = hpcws.denoise(truth + NOISE)
    assert fit.diagnostics["share_lost"] < 0.05
    assert np.mean((fit.estimate - truth) ** 2) > 2 * NOISE.var()
    assert "worse than the record" in fit.warnings[0]


def test_a_rough_signal_is_warned_of_and_not_clipped():
    rng = np.random.default_rng(2)
    truth = 10 * WAVE + np.repeat(rng.choice([0, 0, 1, 3], N // 32), 32) * rng.laplace(size=N)
    fit = hpcws.denoise(truth + NOISE, "TI-EB")
    assert "rough" in fit.warnings[0]
    assert np.mean((fit.estimate - truth) ** 2) < 1.5 * NOISE.var()
    assert not hpcws.denoise(truth + NOISE, "TI-EB", sigma=0.5).warnings


def test_a_record_without_noise_comes_back_with_a_warning():
    fit = hpcws.denoise(hpcws.signal("Blocks", N), "TI-EB")
    assert "No noise was found" in fit.warnings[0]


@pytest.mark.parametrize("n", [100, 400, 2048])
def test_the_test_signals_in_white_noise_draw_no_warning(n):
    rng, warned = np.random.default_rng(n), []
    for name in ("Bumps", "Blocks", "Doppler", "HeaviSine"):
        truth = hpcws.signal(name, n)
        for snr in 3 * (0.2, 1, 3):
            y = truth + rng.normal(0, truth.std() / snr, n)
            warned += [bool(hpcws.denoise(y, method).warnings) for method in ("TI-EB", "WS-G", "CV")]
    assert np.mean(warned) <= 0.01


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (lfilter([1], [1, -0.4], NOISE), "does not look white"),
        (lfilter([1], [1, 0.4], NOISE), "does not look white"),
        (NOISE + np.sin(2.1 * TIME), "does not look white"),
        (NOISE * np.linspace(1, 3, N), "does not look steady"),
    ],
)
def test_coloured_and_varying_noise_are_warned_of(noise, words):
    (warning,) = hpcws.denoise(WAVE + noise, "TI-EB").warnings
    assert words in warning


def test_the_floors_of_white_noise_are_its_variance():
    found = survey(np.linspace(0, 1e5, 2**17) + np.random.default_rng(3).normal(0, 2, 2**17))
    np.testing.assert_allclose([*found.levels, found.lowest_band, found.lowest_block], 4, rtol=0.08)
    assert found.cutoff is None
