"""NLP: wavelet shrinkage under a mixture of nonlocal priors (Sanyal, 2025).

In units of σ, the prior at level l ≥ 3 is g1·MOM(τ1) + (1 − g1)·g2·iMOM(τ2) + (1 − g1)·(1 − g2)·δ₀, with

    g1 = (1 + exp(−C1 + C2·l))^−C3        τ1 = C7·exp(−C8·l) + C9·exp(−C10·l)
    g2 = (1 + exp(−C4 + C5·l))^−C6        τ2 = C11·exp(−C12·l) + C13·exp(−C14·l)

The search works on p = ln C, but for C1 and C4, which may be negative and stay as they are.
"""
