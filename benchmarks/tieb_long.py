"""TI-EB on long records: time and memory from file to file, and its error in blocks beside that of a whole fit."""

import resource
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np
from timing import Row, watched

from hpcws import denoise, signal
from hpcws.core.limits import MAX_SAMPLES
from hpcws.methods.tieb import blocks, shrinkage
from hpcws.signals.donoho_johnstone import TEST_SIGNALS

CAP = 3 * 10**9  # bytes of address space, as `ulimit -v` sets it
COMPARED = 2**19  # samples; a whole fit of them takes about 1.5 GB
SNR = 3


def observed(name, n):
    truth = signal(name, n)
    return truth, truth + np.random.default_rng(2026).normal(0, truth.std() / SNR, n)


@contextmanager
def capped_address_space():
    """The cap passes to the commands that this process starts."""
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (CAP, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def file_to_file(folder):
    took = {}
    for n in (MAX_SAMPLES // 10, MAX_SAMPLES):
        np.save(folder / "y.npy", observed("Doppler", n)[1])
        with capped_address_space(), patch.dict("os.environ") as environment:
            environment.pop("OMP_NUM_THREADS", None)  # all cores
            took[n], peaks = watched("denoise", folder / "y.npy", "--method", "TI-EB", "-o", folder / "out.npy")
        yield Row(f"TI-EB, npy to npy, {n:,} samples, MB", peaks["own"], at_most=CAP / 1e6, note=f"{took[n]:.0f} s")
    yield Row("time for ten times the samples", took[MAX_SAMPLES] / took[MAX_SAMPLES // 10], at_most=12)


def whole_fit(y):
    with ExitStack() as stack:
        for module in (blocks, shrinkage):
            stack.enter_context(patch.object(module, "LONGEST_WHOLE", y.size))
        return denoise(y, "TI-EB")


def against_whole_fits():
    ratios = []
    for name in TEST_SIGNALS:
        truth, y = observed(name, COMPARED)
        in_blocks, whole = (np.mean((fit.estimate - truth) ** 2) for fit in (denoise(y, "TI-EB"), whole_fit(y)))
        ratios.append(in_blocks / whole)
    by_signal = ", ".join(f"{name} {ratio:.2f}" for name, ratio in zip(TEST_SIGNALS, ratios, strict=True))
    yield Row("MSE in blocks over that of a whole fit", np.exp(np.mean(np.log(ratios))), at_most=1.03, note=by_signal)


def long_records(folder):
    yield from file_to_file(folder)
    yield from against_whole_fits()
