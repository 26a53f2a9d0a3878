"""The built-in methods, which estimate a signal from a noisy observation of it.

A call of `hpcws.denoise` passes through these files:

    denoising.py    checks the user's series and options
    axes.py         takes several series apart along an axis, and gaps.py fits a series across its gaps
    catalogue.py    finds the method by its name, and loads its kernels
    options.py      has the options that several methods share
    decimated.py    transforms the series, applies the method's rule, and transforms back
    levelwise.py    finds σ for the rules that shrink each level by itself, and gives them the undecimated transform
    the rule        thresholding/, blockjs.py, neighcoeff.py or ebayes.py, which are such rules; or else bams.py,
                    nlp/ or ws/, of which the last two use chebyshev.py
    fit.py          holds the result
    checks/         warns where the series breaks what the method assumes

tieb/ has transforms of its own, and patch_wiener/ and noisy.py need none. A campaign calls a method's function
directly, and gathers the fits in an `Attempts` (attempts.py).
"""
