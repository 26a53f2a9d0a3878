"""TI-EB under noise that is not white, and its band."""

import numpy as np
import pytest
from helpers.paths import RECORDS, needs_records
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dct
from scipy.signal import firwin, lfilter

import hpcws
from hpcws.methods.tieb import estimator
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.fourier import WholeFourier, WindowedFourier
from hpcws.methods.tieb.model import cosines, frequencies, from_cosines
from hpcws.methods.tieb.options import TiEbOptions
from hpcws.methods.tieb.spectra import sample_spectrum
from hpcws.methods.tieb.undecimated import Undecimated

N = 2048
BLOCKS, DOPPLER = (3 * each / each.std() for each in (hpcws.signal(name, N) for name in ("Blocks", "Doppler")))
TIME = np.arange(2 * N)


def autoregressive(rng, phi, size=2 * N):
    return lfilter([(1 - phi**2) ** 0.5], [1, -phi], rng.normal(size=size + 200))[200:]


def autoregressive_spectrum(phi, n):
    return (1 - phi**2) / np.abs(1 - phi * np.exp(2j * np.pi * frequencies(n))) ** 2


def left(truth, noise, /, **options):
    """The share of the noise's energy that the estimate's error has."""
    return np.mean((hpcws.denoise(truth + noise, "TI-EB", **options).estimate - truth) ** 2) / np.mean(noise**2)


@given(n=st.integers(2, 70))
def test_the_cosine_transform_is_scipys(n):
    x = np.random.default_rng(n).normal(size=(2, n))
    np.testing.assert_allclose(cosines(x)[:, 1:], dct(x, norm="ortho")[:, 1:], atol=1e-12)
    np.testing.assert_allclose(from_cosines(cosines(x)), x, atol=1e-12)


@pytest.mark.parametrize(
    "frame", [Undecimated("haar", 512, True), Undecimated("sym8", 512, True), WindowedFourier(32, 512)]
)
def test_each_band_of_a_frame_has_the_variance_that_the_spectrum_predicts(frame):
    rng = np.random.default_rng(0)
    seen = np.mean([frame.energies(frame.decompose(autoregressive(rng, 0.8, 512))) for _ in range(200)], axis=(0, 2))
    np.testing.assert_allclose(frame.band_variances(autoregressive_spectrum(0.8, 512))[:6], seen[:6], rtol=0.1)


def test_the_periodic_fourier_frame_allows_for_leakage():
    rng, frame = np.random.default_rng(0), WholeFourier(64, mirrored=False)
    seen = np.mean([frame.energies(frame.decompose(autoregressive(rng, 0.95, 64))) for _ in range(1500)], axis=(0, 2))
    np.testing.assert_allclose(frame.band_variances(autoregressive_spectrum(0.95, 64)), seen, rtol=0.15)


@pytest.mark.parametrize("n", [300, 20_000])
def test_a_sample_shows_its_spectrum_and_the_power_of_a_line(n):
    noise = autoregressive(np.random.default_rng(1), 0.7, 8000)
    ratios = sample_spectrum(noise, n, Constants()) / autoregressive_spectrum(0.7, n)
    assert np.abs(np.log(ratios[frequencies(n) > 0.01])).mean() < 0.05
    with_hum = sample_spectrum(noise + 30 * np.sin(1.2345 * np.arange(8000)), n, Constants())
    assert 0.8 < with_hum.mean() / 451 < 4  # widening the line adds to it


@pytest.mark.parametrize("kind", ["red", "blue", "low-passed", "hum"])
def test_a_sample_lets_it_remove_what_the_default_leaves(kind):
    rng = np.random.default_rng(2)
    noise = {
        "red": lambda: autoregressive(rng, 0.6),
        "blue": lambda: autoregressive(rng, -0.8),
        "low-passed": lambda: np.convolve(rng.normal(size=2 * N), firwin(101, 0.25), "same"),
        "hum": lambda: rng.normal(size=2 * N) + 5 * np.sin(0.87 * TIME + np.sin(TIME / 900)),
    }[kind]()
    default = left(DOPPLER, noise[N:])
    assert left(DOPPLER, noise[N:], noise_sample=noise[:N].tolist()) < default / 3
    assert kind == "hum" or left(DOPPLER, noise[N:], noise="colored") < default / 2.5


def test_a_sample_of_white_noise_costs_little_and_keeps_the_heavy_tail_step():
    rng = np.random.default_rng(3)
    noises = rng.normal(size=(6, 2, N))
    with_sample = sum(left(BLOCKS, noise, noise_sample=sample) for noise, sample in noises)
    assert with_sample < 1.2 * sum(left(BLOCKS, noise) for noise, _ in noises)
    heavy = rng.standard_t(3, (6, 2, N))
    assert np.mean([left(BLOCKS, noise, noise_sample=sample) for noise, sample in heavy]) < 0.04


def test_beats_are_pooled():
    rng = np.random.default_rng(4)
    beats = np.cumsum(rng.normal(250, 12, 16)) - 120
    ages = TIME[:, None] - beats
    truth = np.sum(8 * np.exp(-((ages / 4) ** 2)) + 1.5 * np.exp(-(((ages - 70) / 20) ** 2)), axis=1)
    sample, noise = autoregressive(rng, 0.95), autoregressive(rng, 0.95)
    noise -= noise.mean()
    never_pooling = Constants(repeat_mismatch=1e-9)
    unpooled = estimator.fit(truth + noise, TiEbOptions(noise_sample=sample), constants=never_pooling).estimate
    assert left(truth, noise, noise_sample=sample) < 0.6 * np.mean((unpooled - truth) ** 2) / noise.var()


def test_varying_noise_is_followed():
    sd = 4 ** np.sin(np.linspace(0, 5, N))
    noise = sd * np.random.default_rng(5).normal(size=N)
    fit = hpcws.denoise(BLOCKS + noise, "TI-EB", noise="varying")
    assert np.abs(np.log(fit.diagnostics["noise_envelope"] / sd**2)).mean() < 0.2
    assert left(BLOCKS, noise, noise="varying") < left(BLOCKS, noise) / 2
    assert not fit.warnings


@pytest.mark.parametrize("name", ["Bumps", "Blocks", "Doppler", "HeaviSine"])
def test_less_noise_on_part_of_a_record_gives_no_larger_error(name):
    truth = 3 * hpcws.signal(name, 1024) / hpcws.signal(name, 1024).std()
    is_loud = np.isin(np.arange(1024) // 100, [1, 2, 6, 7, 8])
    noises = np.random.default_rng(10).normal(size=(3, 1024))
    errors = []
    for quiet_sd in (1, 0.3, 0.03, 1e-3, 0):
        fits = [
            hpcws.denoise(truth + np.where(is_loud, 1, quiet_sd) * each, "TI-EB", noise="varying") for each in noises
        ]
        errors.append(np.mean([(fit.estimate - truth) ** 2 for fit in fits]))
    assert np.all(errors[1:] < 1.15 * np.minimum.accumulate(errors)[:-1])
    assert errors[-1] < 0.9 * errors[0]


def test_a_step_in_the_noise_is_placed_and_a_silent_stretch_is_kept():
    noise = np.random.default_rng(11).normal(size=N) * (TIME[:N] >= 1200)
    fit = hpcws.denoise(DOPPLER + noise, "TI-EB", noise="varying")
    variances = fit.diagnostics["noise_envelope"]
    assert variances[1100:1190].max() < 0.01
    assert variances[1205:].min() > 0.6
    np.testing.assert_allclose(fit.estimate[400:1100], DOPPLER[400:1100], atol=0.01)


@pytest.mark.parametrize(("worth", "offset"), [(1, 0), (0.01, -7)])
def test_counts_may_be_scaled_and_shifted(worth, offset):
    intensity = 0.5 + 30 * hpcws.signal("Bumps", N)
    counts = np.random.default_rng(6).poisson(intensity)
    fit = hpcws.denoise(worth * counts + offset, "TI-EB", noise="poisson")
    assert np.median(fit.diagnostics["noise_envelope"] / (worth**2 * intensity)) == pytest.approx(1, abs=0.25)
    assert left(intensity, counts - intensity, noise="poisson") < 0.7 * left(intensity, counts - intensity)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["white", "coloured", "varying", "poisson"])
@pytest.mark.parametrize("with_sample", [False, True])
def test_each_kind_serves_any_length_scale_and_constant(noise, with_sample):
    rng = np.random.default_rng(7)
    sample = autoregressive(rng, 0.5, 333)

    def fitted(y, scale=1.0):
        return hpcws.denoise(scale * y, "TI-EB", noise=noise, noise_sample=scale * sample if with_sample else None)

    for n in (32, 33, 127, 301, 1000):
        y = 3 * np.sin(np.arange(n) / 9) + autoregressive(rng, 0.5, n)
        fit = fitted(y)
        assert np.all((fit.lower < fit.estimate) & (fit.estimate < fit.upper) & (np.abs(fit.estimate) < 10))
        for scale in (1e-80, 1e80):
            np.testing.assert_allclose(fitted(y, scale).upper / scale, fit.upper, atol=1e-5)
    for y in (np.zeros(400), np.full(400, 3.7)):
        np.testing.assert_allclose(fitted(y).estimate, y, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"noise_sample": True}, "Give the sample itself"),
        ({"noise_sample": np.arange(10.0) ** 2}, "too few"),
        ({"noise_sample": np.full(500, 2.0)}, "constant"),
        ({"noise_sample": [1.0, np.nan] * 99}, "the noise sample holds NaN"),
        ({"noise_sample": np.ones((50, 2))}, "the noise sample is 2-D"),
        ({"noise_sample": DOPPLER, "method": "CV"}, "TI-EB"),
        ({"noise": "pink"}, '"coloured"'),
    ],
)
def test_a_useless_sample_is_refused(options, cause):
    with pytest.raises(hpcws.InputError, match=cause):
        hpcws.denoise(DOPPLER, **{"method": "TI-EB", **options})


def test_a_doubtful_sample_is_warned_of():
    noise, sample = np.random.default_rng(8).normal(size=(2, N))
    doubtful = {"only 100 values": sample[:100], "louder": 5 * sample, "quieter": sample / 5}
    doubtful["may hold signal"] = sample * np.where(TIME[:N] > 1700, 30, 1)
    for words, given_sample in doubtful.items():
        (warning,) = hpcws.denoise(DOPPLER + noise, "TI-EB", noise_sample=given_sample).warnings
        assert words in warning
    assert not hpcws.denoise(DOPPLER + noise, "TI-EB", noise_sample=sample).warnings


def test_the_band_covers_and_is_narrow():
    rng, covered, widths = np.random.default_rng(9), [], []
    for name in ("Bumps", "Blocks", "Doppler", "HeaviSine"):
        truth = hpcws.signal(name, 1024)
        for sigma in 8 * (truth.std(), truth.std() / 3):
            fit = hpcws.denoise(truth + rng.normal(0, sigma, truth.size), "TI-EB")
            covered.append(np.mean((fit.lower <= truth) & (truth <= fit.upper)))
            widths.append(np.mean(fit.upper - fit.lower) / sigma)
    assert 0.94 < np.mean(covered) < 0.99
    assert np.mean(widths) < 1.2  # the observation's own band is 3.9 wide


@needs_records
@pytest.mark.slow
def test_real_noise_is_removed_with_a_sample_and_warned_of_without():
    ratios = []
    for path in sorted((RECORDS.parent / "real-noise").glob("*.npz")):
        with np.load(path) as file:
            truth, noise, sample = (file[key].astype(float) for key in ("clean", "noise", "noise_sample"))
        noise = noise[: truth.size] - noise[: truth.size].mean()
        factor = truth.std() / noise.std()
        assert hpcws.denoise(truth + factor * noise, "TI-EB").warnings, path.name
        ratios.append(left(truth, factor * noise, noise_sample=factor * sample))
    assert len(ratios) == 16
    assert max(ratios) < 0.8
    assert np.exp(np.mean(np.log(ratios))) < 0.1
