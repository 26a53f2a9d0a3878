"""Random streams that depend on what they are for, and on nothing else."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.noises.independent import gaussian, laplace
from hpcws.study.kinds import built_in, settings_of
from hpcws.study.parts import Noise
from hpcws.study.plan import Cell

# The uses of a stream, beside a method's name. No name is empty or holds a tab, so none of these is a method's.
NOISE = ""
SIGNAL = "\tsignal"
NOISE_SAMPLE = "\tnoise sample"
METRIC = "\tmetric "  # followed by the metric's name

_PROBE_SAMPLES = 2000


def training_seed(seed: int) -> str:
    """What takes the place of a job's seed for training data. It is no number, so no study has it."""
    return f"training {seed}"


def stream_keys(seed: int | str, cell: Cell, replicates: Iterable[int], use: str = NOISE) -> list[bytes]:
    """A key of 256 bits for each replicate, counted from 0. `use` is one of the above, or a method's name."""
    start = "{}\n{}\n{}\n{!r}\n{}\n".format(seed, *cell.key)
    end = f"\n{use.casefold()}"
    return [hashlib.blake2b(f"{start}{replicate}{end}".encode(), digest_size=32).digest() for replicate in replicates]


class Streams:
    """One generator, set to the start of a stream on demand: five times quicker than making a new one."""

    def __init__(self) -> None:
        self._generator = np.random.Generator(np.random.PCG64DXSM(0))

    def at(self, key: bytes) -> np.random.Generator:
        """The generator at the start of the key's stream. The next call moves that same generator."""
        self._generator.bit_generator.state = {
            "bit_generator": "PCG64DXSM",
            "state": {"state": int.from_bytes(key[:16]), "inc": int.from_bytes(key[16:]) | 1},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return self._generator


def _probe(name: str, law: Callable[..., Floats], **options: float) -> float:
    """A draw of a law. NumPy does not promise the same stream in every release; a change shows here."""
    (key,) = stream_keys(0, Cell("", _PROBE_SAMPLES, 1.0, name), range(1))
    truth = np.linspace(1, 20, _PROBE_SAMPLES)
    noise = law(truth, 1.0, Streams().at(key), **options)
    return float(noise[-1])


def noise_probe() -> list[float]:
    """The draws that every plan keeps, to notice a NumPy that draws other numbers."""
    return [_probe("gaussian", gaussian), _probe("laplace", laplace)]


def probed(noise: Noise) -> Noise:
    """The noise with a draw of its own for the same purpose, if it is built in."""
    if not noise.base:
        return noise
    return replace(noise, probe=_probe(noise.base, built_in(noise).function, **vars(settings_of(noise))))
