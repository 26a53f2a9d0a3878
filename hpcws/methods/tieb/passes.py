"""The two passes over the frames: a pilot by empirical Bayes in each, and a second pass that the pilot guides."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.tieb.blend import Blend, BlendRule, Candidates, blend
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.fourier import WholeFourier, WindowedFourier
from hpcws.methods.tieb.frames import Coefficients, Frame, octaves_of
from hpcws.methods.tieb.gains import mean_gains, pilot_gains, posterior_gains, with_neighbours
from hpcws.methods.tieb.model import NoiseModel
from hpcws.methods.tieb.undecimated import Undecimated

# Each wavelet, and whether it mirrors the signal. `cautious_estimate` uses the first.
_WAVELETS = (("coif1", True), ("haar", True), ("sym8", True), ("haar", False), ("sym8", False))
_WINDOW_WIDTHS = (32, 128, 512)
_CAUTION = 1.4  # times σ, for the estimate round which outliers are clipped


@lru_cache(maxsize=4)
def frames_for(n: int) -> list[Frame]:
    # Once it has freed a large block, glibc keeps freed memory, and a fit does not pay for fresh pages.
    np.empty(2**21)
    wavelets = [Undecimated(wavelet, n, mirrored) for wavelet, mirrored in _WAVELETS]
    windowed = [WindowedFourier(width, n) for width in _WINDOW_WIDTHS if width <= n]
    return [*wavelets, *windowed, WholeFourier(n, mirrored=True), WholeFourier(n, mirrored=False)]


class _FramedData:
    """The data's coefficients in one frame, with the noise's variance in each band of that frame."""

    def __init__(self, frame: Frame, z: Floats, noise: NoiseModel) -> None:
        self.frame = frame
        self.coefficients = frame.decompose(z)
        self.band_variances = None if noise.spectrum is None else frame.band_variances(noise.spectrum)
        self._local_variances = None if noise.envelope is None else frame.local_variances(noise.envelope)

    def energies(self, coefficients: Coefficients) -> Floats:
        """The energies of these coefficients, in units of the noise's."""
        energies = self.frame.energies(coefficients)
        if self.band_variances is not None:
            energies /= self.band_variances[:, None]
        if self._local_variances is not None:
            energies /= self._local_variances
        return energies


def cautious_estimate(z: Floats, noise: NoiseModel, constants: Constants) -> Floats:
    """A quick estimate from one frame, made as if the noise were louder than it is, so that it follows no outlier."""
    data = _FramedData(frames_for(z.size)[0], z / _CAUTION, noise)
    return _CAUTION * data.frame.shrink(z / _CAUTION, data.coefficients, _first_gains(data, constants))


def both_passes(z: Floats, noise: NoiseModel, constants: Constants) -> tuple[Blend, Blend]:
    """The pilot, and the estimate of the second pass."""
    framed = [_FramedData(frame, z, noise) for frame in frames_for(z.size)]
    floored = noise.with_floor(constants.colour_floor)  # a frequency with hardly any noise hardly counts in a blend
    first = _candidates(z, framed, lambda data: _first_gains(data, constants), constants)
    pilot = blend(z, first, _blend_rule(constants, "first"), floored, constants.least_importance)
    del first  # frees its arrays before the second pass makes as many
    second = _candidates(z, framed, lambda data: _second_gains(data, pilot.estimate, constants), constants)
    return pilot, blend(z, second, _blend_rule(constants, "second"), floored, constants.least_importance)


def _first_gains(data: _FramedData, constants: Constants) -> Floats:
    frame = data.frame
    energies = data.energies(data.coefficients)
    if frame.kind == "window":
        energies = with_neighbours(energies, constants.window_neighbours)
        freedom = constants.window_freedom
    elif frame.kind == "whole":
        energies = with_neighbours(energies, constants.whole_neighbours)
        freedom = constants.whole_freedom
    else:
        freedom = constants.wavelet_freedom
    return posterior_gains(energies, frame.octaves, frame.n, freedom, constants)


def _second_gains(data: _FramedData, pilot: Floats, constants: Constants) -> Floats:
    threshold = getattr(constants, f"{data.frame.kind}_threshold")
    return pilot_gains(data.energies(data.frame.decompose(pilot)), threshold)


def _candidates(
    z: Floats,
    framed: Sequence[_FramedData],
    gains_of: Callable[[_FramedData], Floats],
    constants: Constants,
) -> Candidates:
    """Shrink z in each frame by the gains that `gains_of` gives for its coefficients there."""
    residuals, by_sample = np.empty((2, len(framed), z.size))
    by_octave = np.empty((len(framed), octaves_of(z.size)))
    noise_passed = by_sample if framed[0].band_variances is None else np.empty(by_sample.shape)
    for row, data in enumerate(framed):
        frame = data.frame
        gains = gains_of(data)
        np.subtract(frame.shrink(z, data.coefficients, gains), z, out=residuals[row])
        shares = frame.shares
        variances = data.band_variances
        if variances is not None:
            noise_passed[row] = frame.by_sample(mean_gains(gains, shares * variances, frame.octaves, by_octave[row]))
            # A blend's costs count each band by what is left of its noise after whitening with a floor.
            shares = shares * variances * (1 + constants.colour_floor) / (variances + constants.colour_floor)
        by_sample[row] = frame.by_sample(mean_gains(gains, shares, frame.octaves, by_octave[row]))
    return Candidates(residuals, by_sample, by_octave, noise_passed)


def _blend_rule(constants: Constants, which_pass: str) -> BlendRule:
    """The rule from the constants whose names begin with "first" or with "second"."""
    return BlendRule(*(getattr(constants, f"{which_pass}_{name}") for name in BlendRule._fields))
