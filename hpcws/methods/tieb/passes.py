"""The two passes over the frames: a pilot by empirical Bayes in each, and a second pass that the pilot guides."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.tieb.blend import Blend, Candidates, Rule, blend
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.fourier import Whole, Windowed
from hpcws.methods.tieb.frames import Coefficients, Frame, octaves_of
from hpcws.methods.tieb.gains import mean_gains, pilot_gains, posterior_gains, with_neighbours
from hpcws.methods.tieb.model import NoiseModel
from hpcws.methods.tieb.undecimated import Undecimated

_WAVELETS = (("coif1", True), ("haar", True), ("sym8", True), ("haar", False), ("sym8", False))
_WINDOWS = (32, 128, 512)
_CAUTION = 1.4  # times σ, for the estimate round which outliers are clipped
_LONGEST_KEPT = 2**16  # the coefficients of a longer signal are made again for each pass, to save memory


@lru_cache(maxsize=4)
def frames_for(n: int) -> list[Frame]:
    # Once it has freed a large block, glibc keeps freed memory, and a fit does not pay for fresh pages.
    np.empty(2**21)
    wavelets = [Undecimated(wavelet, n, mirrored) for wavelet, mirrored in _WAVELETS]
    return [*wavelets, *(Windowed(width, n) for width in _WINDOWS if width <= n), Whole(n, True), Whole(n, False)]


class _View:
    """The data and the noise, as one frame sees them."""

    def __init__(self, frame: Frame, z: Floats, noise: NoiseModel) -> None:
        self.frame, self._z, self._noise = frame, z, noise
        self._kept = frame.decompose(z) if z.size <= _LONGEST_KEPT else None
        self.band_variances = None if noise.spectrum is None else frame.band_variances(noise.spectrum)

    def coefficients(self) -> Coefficients:
        return self.frame.decompose(self._z) if self._kept is None else self._kept

    def energies(self, coefficients: Coefficients) -> Floats:
        """In units of the noise's."""
        energies = self.frame.energies(coefficients)
        if self.band_variances is not None:
            energies /= self.band_variances[:, None]
        if self._noise.envelope is not None:
            energies /= self.frame.local_variances(self._noise.envelope)
        return energies


def cautious_estimate(z: Floats, noise: NoiseModel, c: Constants) -> Floats:
    """From one frame, and as if the noise were louder than it is."""
    view = _View(frames_for(z.size)[0], z / _CAUTION, noise)
    coefficients = view.coefficients()
    return _CAUTION * view.frame.shrink(z / _CAUTION, coefficients, _first_gains(view, coefficients, c))


def both_passes(z: Floats, noise: NoiseModel, c: Constants) -> tuple[Blend, Blend]:
    views = [_View(frame, z, noise) for frame in frames_for(z.size)]
    counted = noise.with_floor(c.colour_floor)  # a frequency with hardly any noise hardly counts in a blend
    first = _candidates(z, views, lambda view, data: _first_gains(view, data, c), c)
    pilot = blend(z, first, _rule(c, "first"), counted)
    del first
    second = _candidates(z, views, lambda view, _: _second_gains(view, pilot.estimate, c), c)
    return pilot, blend(z, second, _rule(c, "second"), counted)


def _first_gains(view: _View, coefficients: Coefficients, c: Constants) -> Floats:
    frame, energies, freedom = view.frame, view.energies(coefficients), c.wavelet_freedom
    if frame.kind == "window":
        energies, freedom = with_neighbours(energies, c.window_context), c.window_freedom
    elif frame.kind == "whole":
        energies, freedom = with_neighbours(energies, c.whole_context), c.whole_freedom
    return posterior_gains(energies, frame.octaves, frame.n, freedom, c)


def _second_gains(view: _View, pilot: Floats, c: Constants) -> Floats:
    return pilot_gains(view.energies(view.frame.decompose(pilot)), getattr(c, f"{view.frame.kind}_threshold"))


def _candidates(
    z: Floats, views: Sequence[_View], gains_of: Callable[[_View, Coefficients], Floats], c: Constants
) -> Candidates:
    residuals, by_sample = np.empty((2, len(views), z.size))
    by_octave = np.empty((len(views), octaves_of(z.size)))
    passed = by_sample if views[0].band_variances is None else np.empty(by_sample.shape)
    for row, view in enumerate(views):
        frame, coefficients = view.frame, view.coefficients()
        gains = gains_of(view, coefficients)
        np.subtract(frame.shrink(z, coefficients, gains), z, out=residuals[row])
        shares = frame.shares
        if (variances := view.band_variances) is not None:
            passed[row] = frame.by_sample(mean_gains(gains, shares * variances, frame.octaves, by_octave[row]))
            shares = shares * variances * (1 + c.colour_floor) / (variances + c.colour_floor)
        by_sample[row] = frame.by_sample(mean_gains(gains, shares, frame.octaves, by_octave[row]))
    return Candidates(residuals, by_sample, by_octave, passed)


def _rule(constants: Constants, which: str) -> Rule:
    return Rule(*(getattr(constants, f"{which}_{name}") for name in Rule._fields))
