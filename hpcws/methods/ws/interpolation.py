"""A quadrature rule's moments for a whole level, at the cost of applying the rule to a few coefficients.

The moments are analytic in s = √b − √(b − z), so the rule is applied at Chebyshev's nodes in s and interpolated for
the bulk of the level. It is applied directly to the large z, and to all z if interpolation would change more than
rounding.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.core.vecmath import exp, log
from hpcws.methods.chebyshev import COUNT, NODES, evaluate, remainder, series_of
from hpcws.methods.ws.quadrature import semicircle_on_arc, wendland_gaussian_fixed

# The z up to which so few nodes can follow the moments, under each likelihood.
_BULK_GAUSSIAN = 4.0
_BULK_LAPLACE = 8.0
_TOLERANCE = 1e-11  # of the least mass
_VECTOR = 8  # floats in a vector register


@kernel
def moments_by_rule(
    z: Floats, b: float, semicircle: bool, laplace: bool, rule: Floats, reach: float, log_mass: Floats, mean: Floats
) -> None:
    """Fill in the moments of the semicircle slab, or else of Wendland's under the Gaussian likelihood.

    `reach` is how far from c the semicircle is integrated.
    """
    covered = min(b, _BULK_LAPLACE if laplace else _BULK_GAUSSIAN)
    if z.size < 2 * COUNT or not _interpolate(z, b, covered, semicircle, laplace, rule, reach, log_mass, mean):
        _apply(z, b, semicircle, laplace, rule, reach, log_mass, mean)
        return
    if laplace and covered == b:  # beyond b nothing changes
        return

    # The z beyond `covered` are gathered, given to the rule itself, and put back.
    places = np.empty(z.size, np.uint64)
    count = 0
    for k in range(z.size):
        places[count] = k
        count += z[k] > covered
    padded = -(-count // _VECTOR) * _VECTOR  # rounded up, as a whole vector takes less time than a few scalars
    large = np.full(padded, covered)
    large_log_mass, large_mean = np.empty(padded), np.empty(padded)
    for i in range(count):
        large[i] = z[places[i]]
    _apply(large, b, semicircle, laplace, rule, reach, large_log_mass, large_mean)
    for i in range(count):
        log_mass[places[i]], mean[places[i]] = large_log_mass[i], large_mean[i]


@kernel
def _apply(
    z: Floats, b: float, semicircle: bool, laplace: bool, rule: Floats, reach: float, log_mass: Floats, mean: Floats
) -> None:
    if semicircle:
        semicircle_on_arc(z, b, laplace, rule, reach, log_mass, mean)
    else:
        wendland_gaussian_fixed(z, b, rule, log_mass, mean)


@kernel
def _interpolate(
    z: Floats,
    b: float,
    covered: float,
    semicircle: bool,
    laplace: bool,
    rule: Floats,
    reach: float,
    log_mass: Floats,
    mean: Floats,
) -> bool:
    """Fill in the moments at min(z, covered) if that can be done within the tolerance, and tell whether it could."""
    root = math.sqrt(b)
    half_width = covered / (root + math.sqrt(b - covered)) / 2
    nodes, mass, first = np.empty(COUNT), np.empty(COUNT), np.empty(COUNT)
    for i in range(COUNT):
        s = half_width * (1 + NODES[i])
        nodes[i] = s * (2 * root - s)
    _apply(nodes, b, semicircle, laplace, rule, reach, mass, first)
    least = math.inf
    for i in range(COUNT):
        mass[i] = exp(mass[i])
        first[i] *= mass[i]
    for i in range(COUNT):
        least = min(least, mass[i])
    mass_series, first_series = series_of(mass), series_of(first)
    if not remainder(mass_series) + remainder(first_series) < _TOLERANCE * least:
        return False

    x = np.empty(z.size)
    for k in range(z.size):
        c = min(z[k], covered)
        x[k] = c / (half_width * (root + math.sqrt(b - c))) - 1
    evaluate(mass_series, x, log_mass)  # the outputs hold the mass and the first moment until the last loop
    evaluate(first_series, x, mean)
    for k in range(z.size):
        log_mass[k], mean[k] = log(log_mass[k]), mean[k] / log_mass[k]
    return True
