"""An estimate for a burst of random vibration, such as an earthquake.

The frequencies at which the noise is faint tell when the signal is there, and that holds for the other frequencies
too. So a Wiener filter's power is drawn toward the product of one envelope in time and one spectrum.
"""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.tieb.blend import Blend
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.fourier import Windowed
from hpcws.methods.tieb.gains import with_neighbours
from hpcws.methods.tieb.model import NoiseModel, smoothed

_WIDTHS = (128, 512)
_ROUNDS = 2
# The kurtosis of random vibration about its local level is 3. Curves and steps have less, and beats far more.
_STEADY, _SPIKY = 1.8, 6.5
_FAINT = 0.03  # of the mean: a floor under the noise's spectrum, and the activity below which a moment is quiet


def with_transients(z: Floats, plain: Blend, noise: NoiseModel, c: Constants) -> Blend:
    """`plain`, moved toward that filter's estimate as far as the record looks like such a burst."""
    frames = [Windowed(width, z.size) for width in _WIDTHS if 2 * width <= z.size]
    for _ in range(_ROUNDS if frames else 0):
        power = noise.with_floor(_FAINT).whitened(plain.estimate) ** 2
        if not power.any():
            break
        power /= power.mean()
        activity = np.maximum(smoothed(power, 16), 0)
        quiet = np.mean(1 / (1 + (activity / c.transient_quiet) ** 2))
        kurtosis = np.sum(power**2) / np.sum(smoothed(power, 48) ** 2)
        share = c.transient_share * quiet**2 / (quiet**2 + c.transient_quiet_share**2)
        share /= (1 + (kurtosis / _SPIKY) ** 6) * (1 + (_STEADY / kurtosis) ** 16)
        estimate, passed = np.mean([_wiener(z, plain.estimate, activity, each, noise, c) for each in frames], axis=0)
        plain = plain.toward(estimate, passed, min(share, 1.0), c.transient_caution)
    return plain


def _wiener(
    z: Floats, guide: Floats, activity: Floats, frame: Windowed, noise: NoiseModel, c: Constants
) -> tuple[Floats, Floats]:
    """The estimate, and the share of the noise that it lets through at each sample."""
    assert noise.spectrum is not None
    variances = frame.band_variances(noise.spectrum)[:, None]
    power = frame.energies(frame.decompose(guide)) / variances
    envelope = frame.local_variances(activity)
    spectrum = with_neighbours(np.sum(power * envelope, axis=1, keepdims=True) / np.sum(envelope**2), 0.5)
    pull = c.transient_pull / (1 + c.transient_pull)
    odds = (
        with_neighbours(power, c.transient_context) ** (1 - pull) * (spectrum * envelope) ** pull
    ) / c.transient_threshold
    if noise.envelope is not None:
        odds /= frame.local_variances(noise.envelope)
    gains = 1 - 1 / (1 + odds**c.transient_steepness)
    passed = np.sum(gains * frame.shares[:, None] * variances, axis=0)
    return frame.shrink(z, frame.decompose(z), gains), frame.by_sample(passed)
