"""Built-in signals that have one shape."""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import BuiltIn
from hpcws.data.images import GreyImage
from hpcws.data.record import Record

_QUAKE = "synthetic accelerogram, not a real record"
_ECG = "the electrocardiogram that comes with PyWavelets"
_CAMERA = "the 512 × 512 photograph of a cameraman that comes with PyWavelets"


class Recorded(BuiltIn):
    """A built-in signal of one shape. Its function takes no x, and gives a Record or a GreyImage."""


def synthetic_quake() -> Record:
    """An invented accelerogram of the paper's length and step: filtered noise under a P- and an S-wave envelope."""
    n = 15_400
    step = 0.005  # seconds
    time = step * np.arange(n)
    frequency = np.fft.rfftfreq(n, step)
    white = np.random.RandomState(1).standard_normal((2, n))  # the one generator whose stream NumPy never changes

    def wave(source: Floats, resonance: float, onset: float, rise: float) -> Floats:
        ratio = frequency / resonance
        ground = (1 + 0.8j * ratio) / (1 - ratio**2 + 0.8j * ratio)  # Kanai–Tajimi, damping 0.4
        band = frequency**2 / (frequency**2 + 0.3**2) / (1 + (frequency / 15) ** 6)
        age = np.maximum(time - onset, 0) / rise
        envelope = age * np.exp(1 - age) + 0.1 * np.tanh(age) * np.exp(-age / 8) + 1e-3
        return envelope * np.fft.irfft(np.fft.rfft(source) * ground * band, n)

    p_wave = wave(white[0], resonance=6, onset=20, rise=2.5)
    s_wave = wave(white[1], resonance=2, onset=31, rise=2)
    motion = 0.15 * p_wave + s_wave
    return Record(50 * motion / np.abs(motion).max(), step, "cm/s^2", _QUAKE)


def ecg() -> Record:
    from pywt import data

    return Record(data.ecg().astype(float), label=_ECG)


def camera() -> GreyImage:
    from pywt import data

    return GreyImage(data.camera().astype(float), 255, _CAMERA)


PARTS = [
    Recorded("Synthetic quake", _QUAKE, synthetic_quake),
    Recorded("ECG", _ECG, ecg),
    Recorded("Camera", _CAMERA, camera),
]
