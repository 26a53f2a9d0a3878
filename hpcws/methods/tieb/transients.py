"""An estimate for a burst of random vibration, such as an earthquake.

The frequencies at which the noise is faint tell when the signal is there, and that holds for the other frequencies
too. So a Wiener filter's power is drawn toward the product of one envelope in time and one spectrum.
"""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.tieb.blend import Blend
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.fourier import WindowedFourier
from hpcws.methods.tieb.gains import with_neighbours
from hpcws.methods.tieb.model import NoiseModel, smoothed

_WINDOW_WIDTHS = (128, 512)
_ROUNDS = 2
# The kurtosis of random vibration about its local level is 3. Curves and steps have less, and beats far more.
_LEAST_KURTOSIS, _MOST_KURTOSIS = 1.8, 6.5
_SPECTRUM_FLOOR = 0.03  # of the mean power, for whitening the estimate


def with_transients(z: Floats, plain: Blend, noise: NoiseModel, constants: Constants) -> Blend:
    """`plain`, moved toward the Wiener filter's estimate as far as the record looks like such a burst."""
    frames = [WindowedFourier(width, z.size) for width in _WINDOW_WIDTHS if 2 * width <= z.size]
    if not frames:
        return plain
    for _ in range(_ROUNDS):
        power = noise.with_floor(_SPECTRUM_FLOOR).whitened(plain.estimate) ** 2
        if not power.any():
            break
        power /= power.mean()
        activity = np.maximum(smoothed(power, 16), 0)  # the signal's envelope
        by_frame = [_wiener(z, plain.estimate, activity, frame, noise, constants) for frame in frames]
        estimate, noise_passed = np.mean(by_frame, axis=0)
        share = _filter_share(power, activity, constants)
        plain = plain.toward(estimate, noise_passed, share, constants.transient_caution)
    return plain


def _filter_share(power: Floats, activity: Floats, constants: Constants) -> float:
    """The filter's share in the result: high if the signal has quiet times and the kurtosis of random vibration."""
    quiet = np.mean(1 / (1 + (activity / constants.transient_quiet) ** 2))
    kurtosis = np.sum(power**2) / np.sum(smoothed(power, 48) ** 2)
    share = constants.transient_share * quiet**2 / (quiet**2 + constants.transient_quiet_share**2)
    share /= (1 + (kurtosis / _MOST_KURTOSIS) ** 6) * (1 + (_LEAST_KURTOSIS / kurtosis) ** 16)
    return min(share, 1.0)


def _wiener(
    z: Floats, guide: Floats, activity: Floats, frame: WindowedFourier, noise: NoiseModel, constants: Constants
) -> tuple[Floats, Floats]:
    """The estimate, and the share of the noise that it lets through at each sample."""
    assert noise.spectrum is not None
    variances = frame.band_variances(noise.spectrum)[:, None]
    power = frame.energies(frame.decompose(guide)) / variances
    envelope = frame.local_variances(activity)
    spectrum = with_neighbours(np.sum(power * envelope, axis=1, keepdims=True) / np.sum(envelope**2), 0.5)
    product_weight = constants.transient_product_odds / (1 + constants.transient_product_odds)
    local_power = with_neighbours(power, constants.transient_neighbours)
    odds = local_power ** (1 - product_weight) * (spectrum * envelope) ** product_weight / constants.transient_threshold
    if noise.envelope is not None:
        odds /= frame.local_variances(noise.envelope)
    gains = 1 - 1 / (1 + odds**constants.transient_steepness)
    noise_passed = np.sum(gains * frame.shares[:, None] * variances, axis=0)
    return frame.shrink(z, frame.decompose(z), gains), frame.by_sample(noise_passed)
