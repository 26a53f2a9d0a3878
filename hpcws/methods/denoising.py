"""`hpcws.denoise`, which applies a built-in method to one series of a user's."""

import dataclasses
import math
from collections.abc import Callable
from functools import cache
from typing import Any

from hpcws.core.arrays import Floats, as_signal
from hpcws.core.errors import InputError
from hpcws.core.parts import BuiltIn
from hpcws.methods.catalogue import METHODS, check_length, load_kernels, load_methods
from hpcws.methods.checks.after_fit import CHECKS, warnings_after
from hpcws.methods.fit import Fit


def denoise(y: Any, method: str = "WS-G", **options: Any) -> Fit:
    """Denoise one evenly sampled series. For a measured record, choose "TI-EB".

    Args:
        y: A 1-D real array-like of 2 to 2²⁴ samples, which is left unchanged.
        method: The name of a built-in method, in any case. `hpcws list` shows them with their options.
        **options: The method's options. Most take a known `sigma`. TI-EB also takes `noise`, which is "white" (the
            default), "coloured", "varying" or "poisson", and `noise_sample`, a 1-D array-like of noise alone, of any
            length from 32, at the step and in the units of y.

    Returns:
        A `Fit`. Read its `warnings`: they tell when the record breaks what the method assumes, and what to do.
        TI-EB also gives a pointwise 95 % band.

    Raises:
        InputError: A ValueError, for an unknown method or option, or a series or noise sample that cannot be used.

    >>> import hpcws, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> truth = np.linspace(0, 100, 2048)
    >>> y = truth + rng.normal(0, 0.5, 2048)
    >>> hpcws.denoise(y).warnings[0][:17]
    'The record drifts'
    >>> fit = hpcws.denoise(y, "TI-EB")
    >>> round(fit.sigma, 1), fit.warnings, bool(np.std(fit.estimate - truth) < 0.1)
    (0.5, (), True)

    With a sample of the noise, here a hum, TI-EB removes noise of any spectrum:

    >>> noise = 3 * np.sin(0.9 * np.arange(4096)) + rng.normal(0, 0.5, 4096)
    >>> fit = hpcws.denoise(truth + noise[2048:], "TI-EB", noise_sample=noise[:2048])
    >>> bool(np.std(fit.estimate - truth) < 0.3)
    True
    """
    chosen = METHODS.find(str(method))
    sample = _noise_sample(chosen, options.pop("noise_sample", None)) if options else None
    settings = chosen.configure(options)
    sigma = getattr(settings, "sigma", None)
    if sigma == "true":
        raise InputError('sigma = "true" is for jobs, which know the σ of their noise. Give a number.')
    if sample is not None:
        settings = dataclasses.replace(settings, noise_sample=sample)
    signal = as_signal(y)
    check_length(settings, signal.size, chosen.name)
    fit = _loaded(chosen.name)(signal, settings)
    if needs_record_checks(chosen, fit):
        fit.warnings += tuple(warnings_after(signal, fit, sigma_is_known=sigma is not None))
    return fit


def needs_record_checks(method: BuiltIn, fit: Fit) -> bool:
    """Whether the method used a noise scale without testing the noise, so that the caller should check the record.

    Noisy has no σ, and TI-EB, the method with a `noise` option, runs its own tests.
    """
    return not (math.isnan(fit.sigma) or hasattr(method.options, "noise"))


def _noise_sample(method: BuiltIn, given: Any) -> Floats | None:
    """The user's `noise_sample` as a checked array, or None if there is none."""
    if given is None or given is False:
        return None
    if "noise_sample" not in method.option_fields:
        raise InputError(f'{method.name} takes no noise sample, since it assumes white noise. Use method "TI-EB".')
    if given is True:
        raise InputError(
            "noise_sample = true is for jobs, which draw one from their noise. Give the sample itself: an array of "
            "noise alone, or on the command line --noise-file or --noise-span."
        )
    return as_signal(given, "the noise sample")


@cache
def _loaded(name: str) -> Callable[..., Fit]:
    """The method's function, once its kernels and those of the checks are loaded."""
    load_methods([name], CHECKS)
    return load_kernels(name)
