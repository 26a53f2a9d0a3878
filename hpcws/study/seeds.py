"""Random streams that depend on what they are for, and on nothing else."""

import hashlib

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.data.noise import NOISE_LAWS
from hpcws.study.plan import Cell


def stream_key(seed: int, cell: Cell, replicate: int, method: str = "") -> bytes:
    """256 bits for the noise of a replicate, counted from 0, or for a method's own use on it."""
    words = f"{seed}\n{cell.signal.casefold()}\n{cell.n}\n{cell.snr!r}\n{cell.noise}\n{replicate}\n{method.casefold()}"
    return hashlib.blake2b(words.encode(), digest_size=32).digest()


class Streams:
    """One generator, set to the start of a stream on demand: five times quicker than making a new one."""

    def __init__(self) -> None:
        self._generator = np.random.Generator(np.random.PCG64DXSM(0))

    def noise(self, seed: int, cell: Cell, replicate: int, sigma: float) -> Floats:
        key = stream_key(seed, cell, replicate)
        state = {"state": int.from_bytes(key[:16]), "inc": int.from_bytes(key[16:]) | 1}
        self._generator.bit_generator.state = {
            "bit_generator": "PCG64DXSM",
            "state": state,
            "has_uint32": 0,
            "uinteger": 0,
        }
        return NOISE_LAWS[cell.noise](self._generator, sigma, cell.n)


def noise_probe() -> list[float]:
    """A few draws of each law. NumPy does not promise the same stream in every release; a change shows here."""
    return [float(Streams().noise(0, Cell("", 2000, 1.0, law), 0, 1.0)[-1]) for law in ("gaussian", "laplace")]
