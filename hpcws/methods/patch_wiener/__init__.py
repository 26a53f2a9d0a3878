"""Patch-Wiener, a denoiser of grey images in white normal noise that needs no training.

A *patch* is a small square of the image, and a *group* is a reference patch with those nearby that are most like it.
Let the matrix Y hold a group's noisy patches and X the same patches of a *pilot* estimate, each less their mean patch.
The group's Wiener estimate of the noise in Y is

    c·(X·Xᵀ + c·I)⁻¹·Y

where c is the noise's variance times the number of columns. A *pass* takes that away from the image, averaged over all
the groups that cover a pixel. Its result is the next pass's pilot, and the first pilot is the image itself.
All of this works in units of σ, in float32.

estimator.py runs a fit through these files:

    noise_level.py      σ, if it is not known
    constants.py        the passes, and all that was tuned
    passes.py           one pass over the image, in which
      matching.py         finds the groups,
      groups.py           copies their patches out of the image and adds their noise back up, and
      wiener.py           estimates that noise, with
      stacks.py           the algebra of many small matrices at once
    grain.py            gives back what was removed beyond the noise's variance
"""
