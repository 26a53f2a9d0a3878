"""`hpcws.denoise`, which applies a built-in method to each series of a user's, or to an image."""

import dataclasses
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats, as_image, as_signal, as_signal_with_gaps, measured
from hpcws.core.errors import InputError, located
from hpcws.core.parts import BuiltIn
from hpcws.methods.axes import joined, series_name, with_time_last
from hpcws.methods.catalogue import METHODS, check_shape, load_kernels, load_methods
from hpcws.methods.checks.after_fit import CHECKS, warnings_after
from hpcws.methods.fit import Fit
from hpcws.methods.gaps import fit_across_gaps
from hpcws.methods.levelwise import SHORT_LEVELS, has_sigma_from_short_levels

DEFAULT_FOR_SERIES = "WS-G"
DEFAULT_FOR_IMAGES = "Patch-Wiener"
_NAME_THE_AXIS = (
    "If it holds several series, name the axis along which time runs: axis=-1 for rows, axis=0 for columns. "
    "If it is an image, pass image=True."
)
_FILL_THE_GAPS = 'Pass gaps="fill" to bridge such samples.'


def denoise(
    y: Any,
    method: str | None = None,
    *,
    axis: int | None = None,
    gaps: str | None = None,
    image: bool = False,
    **options: Any,
) -> Fit:
    """Denoise an evenly sampled series, each of several, or an image. For a measured record, choose "TI-EB".

    Args:
        y: A 1-D real array-like of 2 to 2²⁴ samples, which is left unchanged. With `axis`, an array of them.
        method: The name of a built-in method, in any case. `hpcws list` shows them with their options. The
            default is "WS-G", or for an image "Patch-Wiener".
        axis: The axis of y along which time runs.
        gaps: "fill" bridges the samples that are masked or not finite, and keeps them out of the noise's estimate.
        image: True if y is a grey image: a 2-D array with sides of 2 or more, and up to 2²⁴ pixels.
        **options: The method's options. Most take a known `sigma`. TI-EB also takes `noise`, which is "white" (the
            default), "coloured", "varying" or "poisson", and `noise_sample`, a 1-D array-like of noise alone, of any
            length from 32, at the step and in the units of y. With `axis` it may also be laid out like y, with
            a sample for each series.

    Returns:
        A `Fit`. Read its `warnings`: they tell when the record breaks what the method assumes, and what to do.
        TI-EB also gives a pointwise 95 % band. With `axis`, the estimate and the band have the shape of y, and
        `sigma` and each diagnostic have an entry for each series.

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

    Two series, of which one has a gap:

    >>> both = np.array([y, 2 * y])
    >>> both[0, 500:900] = np.nan
    >>> fit = hpcws.denoise(both, "TI-EB", axis=-1, gaps="fill")
    >>> fit.estimate.shape, fit.sigma.round(1).tolist(), fit.filled.sum(axis=-1).tolist()
    ((2, 2048), [0.5, 1.0], [400, 0])
    """
    if method is None:
        method = DEFAULT_FOR_IMAGES if image else DEFAULT_FOR_SERIES
    chosen = METHODS.find(str(method))
    sample = _noise_sample(chosen, options.pop("noise_sample", None)) if options else None
    settings = chosen.configure(options)
    if getattr(settings, "sigma", None) == "true":
        raise InputError('sigma = "true" is for jobs, which know the σ of their noise. Give a number.')
    if not isinstance(gaps, str | None) or gaps not in (None, "fill"):
        raise InputError(f'gaps cannot be {gaps!r}. Give "fill", or leave it out.')
    fills = gaps is not None
    if image and (fills or axis is not None):
        raise InputError("axis and gaps are for series, not for an image. Leave them out.")
    if image:
        return _fit_image(as_image(y), chosen, settings)
    if axis is None:
        return _fit(chosen, *_checked(y, sample, chosen, settings, fills), fills)
    return _fit_each(y, sample, axis, chosen, settings, fills)


def _fit_image(y: Floats, method: BuiltIn, settings: Any) -> Fit:
    check_shape(method, settings, y.shape, method.name)
    fit = load_kernels(method.name)(y, settings)
    fit.warnings += _about_options(settings, y)
    return fit


def _about_options(settings: Any, y: Floats) -> tuple[str, ...]:
    """The warning that a job would get before it runs."""
    return (SHORT_LEVELS,) if has_sigma_from_short_levels(settings, y.shape) else ()


def _fit_each(y: Any, sample: Any, axis: int, method: BuiltIn, settings: Any, fills: bool) -> Fit:
    """The fit of each series along the axis. All are checked before the first is fitted."""
    series = with_time_last(y, axis, "the signal")
    if series.ndim == 1:
        return _fit(method, *_checked(series, sample, method, settings, fills), fills)
    shape = series.shape[:-1]
    samples = _sample_of_each(sample, axis, shape)
    checked = {}
    for index, own_sample in zip(np.ndindex(shape), samples, strict=True):
        with located(series_name(index)):
            checked[index] = _checked(series[index], own_sample, method, settings, fills)
    fits = {}
    for index, (signal, own_settings) in checked.items():
        with located(series_name(index)):
            fits[index] = _fit(method, signal, own_settings, fills)
    return joined(fits, shape, axis)


def _sample_of_each(sample: Any, axis: int, shape: tuple[int, ...]) -> list[Any]:
    """The noise sample of each series, from one for all or from an array that is laid out like theirs."""
    if sample is None or with_time_last(sample, -1, "the noise sample").ndim == 1:
        return [sample] * math.prod(shape)
    samples = with_time_last(sample, axis, "the noise sample")
    if samples.shape[:-1] != shape:
        raise InputError(
            f"the noise sample has series in the shape {samples.shape[:-1]}, and the signal in {shape}. "
            "Pass one sample for all series, or one for each, with time along the same axis."
        )
    return [samples[index] for index in np.ndindex(shape)]


def _checked(y: Any, sample: Any, method: BuiltIn, settings: Any, fills: bool) -> tuple[Floats, Any]:
    """One series, with NaN in any gaps, and the settings with its noise sample."""
    if sample is not None:
        if fills:
            sample = measured(as_signal_with_gaps(sample, "the noise sample"))
        settings = dataclasses.replace(settings, noise_sample=as_signal(sample, "the noise sample", _FILL_THE_GAPS))
    if fills:
        signal = as_signal_with_gaps(y, "the signal", _NAME_THE_AXIS)
        check_shape(method, settings, measured(signal).shape, method.name)
    else:
        signal = as_signal(y, "the signal", _FILL_THE_GAPS, _NAME_THE_AXIS)
        check_shape(method, settings, signal.shape, method.name)
    return signal, settings


def _fit(method: BuiltIn, signal: Floats, settings: Any, fills: bool) -> Fit:
    """The fit of one checked series, with the warnings about it."""
    function = _loaded(method.name)
    missing = np.isnan(signal) if fills else None
    if missing is not None and missing.any():
        fit = fit_across_gaps(function, signal, missing, settings)
        signal, fit_to_check = signal[~missing], dataclasses.replace(fit, estimate=fit.estimate[~missing])
    else:
        fit = fit_to_check = function(signal, settings)
    if needs_record_checks(method, fit):
        sigma_is_known = getattr(settings, "sigma", None) is not None
        fit.warnings += tuple(warnings_after(signal, fit_to_check, sigma_is_known))
    fit.warnings += _about_options(settings, signal)
    fit.filled = missing
    return fit


def needs_record_checks(method: BuiltIn, fit: Fit) -> bool:
    """Whether the method used a noise scale without testing the noise, so that the caller should check the record.

    Noisy has no σ, and TI-EB, the method with a `noise` option, runs its own tests.
    """
    return not (math.isnan(fit.sigma) or hasattr(method.options, "noise"))


def _noise_sample(method: BuiltIn, given: Any) -> Any:
    """The user's `noise_sample`, if the method takes one, or None if there is none."""
    if given is None or given is False:
        return None
    if "noise_sample" not in method.option_fields:
        raise InputError(f'{method.name} takes no noise sample, since it assumes white noise. Use method "TI-EB".')
    if given is True:
        raise InputError(
            "noise_sample = true is for jobs, which draw one from their noise. Give the sample itself: an array of "
            "noise alone, or on the command line --noise-file or --noise-span."
        )
    return given


@cache
def _loaded(name: str) -> Callable[..., Fit]:
    """The method's function, once its kernels and those of the checks are loaded."""
    load_methods([name], CHECKS)
    return load_kernels(name)
