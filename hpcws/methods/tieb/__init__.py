"""TI-EB, translation-invariant empirical Bayes shrinkage: this project's addition. docs/ti-eb.md gives the method.

estimator.py runs a fit, with options.py and constants.py, through these steps:

    outliers.py      sets aside the samples that stand out alone (suspects.py)
    assessment.py    finds the noise, as a NoiseModel (model.py): its scale (scale.py), its spectrum (spectra.py),
                     and its variance over time (envelopes.py, steps.py)
    tails.py         clips what is left of heavy tails
    shrinkage.py     runs the rest. It gives a long record to blocks.py, but for what no block sees (slow.py, tones.py)
    unknown.py       estimates the unknown samples
    passes.py        shrinks the data twice in each frame (frames.py, undecimated.py, fourier.py), by the rules of
                     gains.py, and averages the frames' estimates (blend.py)
    transients.py    improves the estimate of a burst of vibration
    repeats.py       improves the estimate of a signal that repeats itself
    band.py          puts a pointwise band round the result

These words are used throughout:

    z          the record less its mean, in units of σ; all shrinking is done in these units
    unknown    of a sample: it lies in a gap, or is an outlier. A line bridges it
    frame      a redundant transform, which has more coefficients than the signal has samples
    energy     the squared magnitude of a coefficient
    gain       the factor, from 0 to 1, by which a coefficient is shrunk
    octave     a band of frequencies: octave 0 is the upper half of the spectrum, and each next one is an octave lower
    pilot      the estimate of the first pass, which guides the second
    envelope   a variance at each sample
"""
