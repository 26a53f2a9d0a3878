"""NLP: wavelet shrinkage under a mixture of nonlocal priors (Sanyal, 2025).

In units of σ, the prior at level l ≥ 3 is g1·MOM(τ1) + (1 − g1)·g2·iMOM(τ2) + (1 − g1)·(1 − g2)·δ₀. MOM and iMOM are
the moment and the inverse moment prior, two slabs that vanish at 0, and δ₀ is a spike at 0. Their probabilities g and
scales τ follow from 14 hyperparameters C:

    g1 = (1 + exp(−C1 + C2·l))^−C3        τ1 = C7·exp(−C8·l) + C9·exp(−C10·l)
    g2 = (1 + exp(−C4 + C5·l))^−C6        τ2 = C11·exp(−C12·l) + C13·exp(−C14·l)

The search works on p = ln C, but for C1 and C4, which may be negative and stay as they are. The kernels take
z = |d|/σ for a coefficient d, and a name such as `by_tau1` is a derivative with respect to τ1.

estimator.py runs a fit through these files:

    sample.py    condenses the coefficients to fewer points with the same likelihood
    search.py    finds the p that maximises that likelihood, and shrinks with it
    level.py     gives search.py the likelihood and the posterior means of one level
"""
