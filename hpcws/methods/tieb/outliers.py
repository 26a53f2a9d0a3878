"""Outliers: samples that stand out alone. A peak of the signal stands out too, but lifts its neighbours with it.

suspects.py finds the samples that stand out. Here they are judged, first together and then one by one. Two things
about a record are unknown: the share of outliers among its suspects, and the least lift of its peaks. A peak's lift
is its typical shoulder over its height.
"""

import math
from dataclasses import replace

import numpy as np

from hpcws.core.arrays import Floats, Mask
from hpcws.methods.gaps import bridged
from hpcws.methods.tieb.options import TiEbOptions
from hpcws.methods.tieb.suspects import Suspects, suspects_of

_SHARES = (np.arange(16) + 0.5) / 16
_LIFTS = np.array([1.0, 0.3, 0.1, 0.03, 0.01])
_OUTLIER_LIFT = 0.003  # of an outlier's height: how far its neighbours may be off
_PAIRS = 0.06  # the chance that an outlier's neighbour is one too
_ONE_SIDED_EVIDENCE = 4.0  # the Bayes factor that suspects need if they all point one way, as peaks mostly do
# The share of the suspects that may be chance: where they are to show that there are outliers, and once they have.
_FALSE_IN_PROOF, _FALSE_IN_SEARCH = 0.003, 0.5
_MANY = 0.02  # the share of outliers from which they, and not a rough signal, make the scale uneven
_TO_KEEP = 'set outliers = "keep"'
_ROUNDS = 6  # outliers that hide others, or inflate the scale, are gone in the next round


def find_outliers(y: Floats, options: TiEbOptions, missing: Mask | None) -> tuple[Mask | None, TiEbOptions]:
    """The record's outliers, or None; and the options, with those of the noise sample bridged."""
    if options.outliers == "keep":
        return None, options
    sample = options.sample
    measured = y if missing is None else y[~missing]
    if not (_has_outliers(measured, options.noise) or (sample is not None and _has_outliers(sample, options.noise))):
        return None, options
    if sample is not None:
        options = replace(options, noise_sample=bridged(sample, _outliers_of(sample, None, options.noise)))
    outliers = _outliers_of(y, missing, options.noise)
    return (outliers if outliers.any() else None), options


def outlier_warning(outliers: Mask) -> str:
    count = np.count_nonzero(outliers)
    first = int(outliers.argmax())
    if count == 1:
        return f"The sample at index {first} was left out as an outlier. If it is signal, {_TO_KEEP}."
    return f"{count:,} samples were left out as outliers, the first at index {first}. If they are signal, {_TO_KEEP}."


def _has_outliers(y: Floats, kind: str) -> bool:
    """Whether the suspects that chance cannot explain are, taken together, unlike peaks."""
    suspects = suspects_of(y, kind, _FALSE_IN_PROOF)
    if not suspects.places.size:
        return False
    as_outliers, as_peaks = _densities(suspects)
    all_peaks = np.logaddexp.reduce(_log_prior(y.size) + np.log(as_peaks).sum(axis=1))
    some_outliers = np.logaddexp.reduce(_log_posterior(as_outliers, as_peaks, y.size).ravel())
    needed = 1 if suspects.is_two_sided else _ONE_SIDED_EVIDENCE
    return bool(some_outliers - all_peaks > math.log(needed))


def _outliers_of(y: Floats, missing: Mask | None, kind: str) -> Mask:
    """The suspects that are likelier outliers than peaks, where the noise is known to have outliers."""
    measured = np.ones(y.size, bool) if missing is None else ~missing
    kept = measured.copy()
    for _ in range(_ROUNDS):
        are_few = bool(np.count_nonzero(kept) > (1 - _MANY) * np.count_nonzero(measured))
        suspects = suspects_of(y[kept], kind, _FALSE_IN_SEARCH, may_be_rough=are_few)
        as_outliers, as_peaks = _densities(suspects)
        share, lift = divmod(int(_log_posterior(as_outliers, as_peaks, y.size).argmax()), _LIFTS.size)
        found = suspects.places[_SHARES[share] * as_outliers > (1 - _SHARES[share]) * as_peaks[lift]]
        if not found.size:
            break
        kept[np.flatnonzero(kept)[found]] = False
    return measured & ~kept


def _log_prior(n: int) -> Floats:
    """Of the least lift. The more samples a record has, the less likely is a peak that only one of them shows."""
    weights = np.minimum(_LIFTS, 0.3) ** np.clip(0.6 * math.log2(n / 256), -1, 2)
    return np.log(weights / weights.sum())


def _log_posterior(as_outliers: Floats, as_peaks: Floats, n: int) -> Floats:
    """Shape (shares, least lifts), and not normalised. All shares are equally likely beforehand."""
    log_likelihoods = [np.log(share * as_outliers + (1 - share) * as_peaks).sum(axis=1) for share in _SHARES]
    return np.array(log_likelihoods) + _log_prior(n) - math.log(_SHARES.size)


def _densities(suspects: Suspects) -> tuple[Floats, Floats]:
    """Of each suspect's two shoulders: if it is an outlier, and, with a row for each least lift, if it is a peak."""
    heights, shoulders = suspects.heights, suspects.shoulders
    noise = np.hypot(1, _OUTLIER_LIFT * heights)
    beside_outlier = _student(shoulders, noise) + _PAIRS * _student(shoulders, heights)
    by_lift = [_student(shoulders - lift * heights, np.hypot(noise, lift * heights)).prod(axis=0) for lift in _LIFTS]
    as_peaks = np.cumsum(by_lift, axis=0) / np.arange(1, _LIFTS.size + 1)[:, None]
    return beside_outlier.prod(axis=0), as_peaks + 1e-300


def _student(x: Floats, scale: Floats) -> Floats:
    """The density of Student's t with four degrees of freedom, but for a factor."""
    return np.hypot(1, x / (2 * scale)) ** -5 / scale
