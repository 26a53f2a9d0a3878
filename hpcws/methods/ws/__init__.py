"""The Wendland–semicircle estimators (Sanyal, Resolution-Adaptive Compact-Support Priors).

The prior of a detail coefficient θ is π·δ₀ + (1 − π)·(ω·Wendland + (1 − ω)·semicircle), both slabs on [−β, β].

The kernels work in units of σ, on z = |d|/σ and b = β/σ. For each slab they give

    log_mass = ln ∫ g(θ)·L(z | θ)/L(z | c) dθ        mean = E(θ | z, that slab)

where c = min(z, b) is the point of the support nearest to z. Dividing by L(z | c) keeps all in range for any z and b.
"""
