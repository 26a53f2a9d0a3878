"""The Wendland–semicircle estimators (Sanyal, Resolution-Adaptive Compact-Support Priors).

An observed detail coefficient d is its true value θ plus noise of scale σ, with likelihood L. The prior of θ is

    π·δ₀ + (1 − π)·(ω·Wendland + (1 − ω)·semicircle)

with a spike δ₀ at 0 and two slabs on the support [−β, β]. Each level has its own π, ω and β.

The kernels work in units of σ, on z = |d|/σ and b = β/σ. The moments of a slab with density g are

    log_mass = ln ∫ g(θ)·L(z | θ)/L(z | c) dθ        mean = E(θ | z, that slab)

where c = min(z, b) is the point of the support nearest to z. Dividing by L(z | c) keeps all in range for any z and b.
In the kernels, `excess` is z − c, `inward` is c − θ, and `first` is the first moment before it is divided by the mass.
Names that end in _w and _s belong to the Wendland and the semicircle slab.

estimator.py runs a fit through these files:

    prior.py            π and β for each level, and the slabs' densities
    posterior.py        a table of each coefficient's marginals and means, for which the moments come from
      gaussian.py         accurate integrals under the Gaussian likelihood,
      laplace.py          those under the Laplace likelihood,
      quadrature.py       or a Gauss–Legendre rule, which interpolation.py applies to a whole level
    sparsity.py         π fitted to that table, if it is not to follow the schedule
    weights.py          ω for each level, fitted to that table
    posterior.py        the posterior means
"""
