"""Noises whose samples are independent and identically distributed."""

import math
from functools import partial

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import ANY_SHAPE, BuiltIn, Options, option


class StudentOptions(Options):
    """The options of noise from Student's t."""

    df: float = option(3.0, "the degrees of freedom, above 2 so that there is a variance", gt=2)


class ContaminatedOptions(Options):
    """The options of normal noise with a share of outliers."""

    share: float = option(0.05, "the probability of an outlier, from 0 to 1", ge=0, le=1)
    ratio: float = option(5.0, "the outliers' SD over that of the other samples, from 1 to 1e6", ge=1, le=1e6)


def gaussian(truth: Floats, sigma: float, rng: np.random.Generator) -> Floats:
    return sigma * rng.standard_normal(truth.shape)


def laplace(truth: Floats, sigma: float, rng: np.random.Generator) -> Floats:
    return rng.laplace(0.0, sigma / math.sqrt(2), truth.shape)


def student(truth: Floats, sigma: float, rng: np.random.Generator, df: float) -> Floats:
    return sigma * math.sqrt(1 - 2 / df) * rng.standard_t(df, truth.shape)


def contaminated(truth: Floats, sigma: float, rng: np.random.Generator, share: float, ratio: float) -> Floats:
    usual_sd = sigma / math.sqrt(1 - share + share * ratio**2)
    is_outlier = rng.random(truth.shape) < share
    return np.where(is_outlier, ratio * usual_sd, usual_sd) * rng.standard_normal(truth.shape)


_white = partial(BuiltIn, dimensions=ANY_SHAPE)
PARTS = [
    _white("gaussian", "white and normal", gaussian, aliases=("normal",)),
    _white("laplace", "white and double-exponential", laplace),
    _white("t", "white, from Student's t", student, StudentOptions, aliases=("student",)),
    _white("contaminated", "white and normal, with a share of wider outliers", contaminated, ContaminatedOptions),
]
