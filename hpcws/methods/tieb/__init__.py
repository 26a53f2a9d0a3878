"""TI-EB, translation-invariant empirical Bayes shrinkage: this project's addition. docs/ti-eb.md gives the method.

All modules work in units of σ. Octave 0 is the upper half of the spectrum, and each next one lies an octave lower.
A gain is the factor, from 0 to 1, by which a coefficient is shrunk.
"""
