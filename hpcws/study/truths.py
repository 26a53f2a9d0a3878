"""The samples of a true signal, whether it is built in, read from a file or made by a user's function."""

import numpy as np

from hpcws.core.arrays import Floats, as_signal
from hpcws.core.errors import InputError, located
from hpcws.signals.donoho_johnstone import grid
from hpcws.study.callers import Callers
from hpcws.study.kinds import built_in, settings_of
from hpcws.study.parts import Signal


def sample(signal: Signal, callers: Callers) -> Floats:
    """Of a signal that has any length."""
    with located(str(signal)):
        if signal.base:
            return rescaled(built_in(signal).function(grid(signal.n), **vars(settings_of(signal))), signal.sd)
        (attempt,) = callers.call(signal, [grid(signal.n)[None]], [signal.key.encode()])
        if attempt.columns is None:
            raise InputError(f"{signal.origin} failed at n = {signal.n}: {attempt.message}. Correct the function.")
        return drawn(signal, attempt.columns.estimate[0])


def drawn(signal: Signal, values: Floats) -> Floats:
    """From what a user's function gave."""
    return rescaled(as_signal(values.copy(), "its result"), signal.sd)


def rescaled(values: Floats, sd: float | None) -> Floats:
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        raise InputError(
            f"it is constant at n = {values.size}, so it has no variance to set an SNR or an NMSE. Use one that varies."
        )
    return values * (sd / values.std(ddof=1)) if sd else values
