"""The samples of a true signal, whether it is built in, read from a file or made by a user's function."""

import numpy as np

from hpcws.core.arrays import Floats, as_signal
from hpcws.core.errors import InputError, located
from hpcws.signals.donoho_johnstone import grid
from hpcws.study.callers import Callers
from hpcws.study.kinds import built_in, settings_of
from hpcws.study.parts import Signal


def sample(signal: Signal, callers: Callers) -> Floats:
    """The samples of a signal that is a function, built in or a user's, at the signal's length."""
    with located(str(signal)):
        x = grid(signal.n)
        if signal.base:
            values = built_in(signal).function(x, **vars(settings_of(signal)))
            return rescaled(values, signal.sd)
        (attempt,) = callers.call(signal, [x[None]], [signal.key.encode()])
        if attempt.columns is None:
            raise InputError(f"{signal.origin} failed at n = {signal.n}: {attempt.message}. Correct the function.")
        return as_truth(signal, attempt.columns.estimate[0])


def as_truth(signal: Signal, values: Floats) -> Floats:
    """The result of a user's signal function, checked and rescaled."""
    return rescaled(as_signal(values.copy(), "its result"), signal.sd)


def rescaled(values: Floats, sd: float | None) -> Floats:
    """The values with that SD, if one is given. Raises InputError if they are constant."""
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        raise InputError(
            f"it is constant at n = {values.size}, so it has no variance to set an SNR or an NMSE. Use one that varies."
        )
    return values * (sd / values.std(ddof=1)) if sd else values
