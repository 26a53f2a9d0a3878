"""`hpcws.signal`, which gives a user a built-in signal by its name."""

import operator

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_SAMPLES
from hpcws.signals.catalogue import SIGNALS
from hpcws.signals.donoho_johnstone import grid
from hpcws.signals.recorded import Recorded


def signal(name: str, n: int | None = None) -> Floats:
    """A built-in true signal, as a job would use it without `signal_sd`.

    Args:
        name: such as "Doppler", in any case; `hpcws list signals` shows them all.
        n: the length, from 2 on. A recorded signal, such as "ECG", has its own, and needs none.

    Returns:
        Its samples at x = 0, 1/(n − 1), …, 1, of shape (n,). An image, such as "Camera", has the shape (height, width).

    Raises:
        InputError: the name is unknown, or the signal cannot have that length.

    >>> import hpcws
    >>> hpcws.signal("Step", 5)
    array([0.2, 0.2, 0.8, 0.8, 0.2])
    """
    part = SIGNALS.find(str(name))
    if isinstance(part, Recorded):
        values = part.function().values
        if n not in (None, values.size):
            raise InputError(f"{part.name} is a record of {values.size:,} samples. Leave out n.")
        return values
    if n is None or not hasattr(n, "__index__") or not 2 <= operator.index(n) <= MAX_SAMPLES:
        raise InputError(f"n = {n!r} is not allowed. Give a whole number from 2 to {MAX_SAMPLES:,}.")
    return part.function(grid(operator.index(n)), **vars(part.settings({})))
