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

# No name holds a tab, so none of these is a method's.
NOISE, SIGNAL, NOISE_SAMPLE, METRIC = "", "\tsignal", "\tnoise sample", "\tmetric "


def stream_keys(seed: int, cell: Cell, replicates: Iterable[int], use: str = NOISE) -> list[bytes]:
    """256 bits for each replicate, counted from 0. `use` is one of the above, or a method's name."""
    start, end = "{}\n{}\n{}\n{!r}\n{}\n".format(seed, *cell.key), f"\n{use.casefold()}"
    return [hashlib.blake2b(f"{start}{replicate}{end}".encode(), digest_size=32).digest() for replicate in replicates]


class Streams:
    """One generator, set to the start of a stream on demand: five times quicker than making a new one."""

    def __init__(self) -> None:
        self._generator = np.random.Generator(np.random.PCG64DXSM(0))

    def at(self, key: bytes) -> np.random.Generator:
        self._generator.bit_generator.state = {
            "bit_generator": "PCG64DXSM",
            "state": {"state": int.from_bytes(key[:16]), "inc": int.from_bytes(key[16:]) | 1},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return self._generator


def _probe(name: str, law: Callable[..., Floats], **options: float) -> float:
    """A draw of a law. NumPy does not promise the same stream in every release; a change shows here."""
    (key,) = stream_keys(0, Cell("", 2000, 1.0, name), range(1))
    return float(law(np.linspace(1, 20, 2000), 1.0, Streams().at(key), **options)[-1])


def noise_probe() -> list[float]:
    return [_probe("gaussian", gaussian), _probe("laplace", laplace)]


def probed(noise: Noise) -> Noise:
    if not noise.base:
        return noise
    return replace(noise, probe=_probe(noise.base, built_in(noise).function, **vars(settings_of(noise))))
