"""Patch-Wiener beside pip's bm3d on images that it was not tuned on, and on a large image.

bm3d is free for non-commercial use only. It serves here as a peer, and nowhere else.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pywt.data
from image_sets import SIGMAS, held_out, psnr
from timing import Row

from hpcws.methods.options import SigmaOptions
from hpcws.methods.patch_wiener.estimator import fit


def patch_wiener(y, sigma):
    return fit(y, SigmaOptions(sigma=sigma)).estimate


def patch_wiener_not_told(y, _):
    return patch_wiener(y, None)


def peer(y, sigma):
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    return 255 * bm3d.bm3d(y / 255, sigma / 255, profile)


METHODS = {"bm3d": peer, "told": patch_wiener, "not told": patch_wiener_not_told}


def with_cpu_seconds(method, y, sigma):
    started = time.process_time()
    estimate = method(y, sigma)
    return estimate, time.process_time() - started


def load(method):
    method(np.random.default_rng(0).normal(size=(32, 32)), 1)


def against_bm3d(_):
    """All methods get the same draw of noise, one after the other."""
    for method in METHODS.values():
        load(method)
    rng = np.random.default_rng(2026)
    records = []
    for sigma in SIGMAS:
        for image, truth in held_out().items():
            y = truth + rng.normal(0, sigma, truth.shape)
            for name, method in METHODS.items():
                estimate, seconds = with_cpu_seconds(method, y, sigma)
                records.append((sigma, image, name, psnr(estimate, truth), seconds))
    fits = pd.DataFrame(records, columns=["sigma", "image", "method", "psnr", "seconds"])
    print(fits.pivot_table("psnr", "image", ["sigma", "method"], sort=False).round(2).to_string(), end="\n\n")

    for sigma, at_sigma in fits.groupby("sigma"):
        means = at_sigma.groupby("method")[["psnr", "seconds"]].mean()
        theirs = means.loc["bm3d"]
        for name in ("told", "not told"):
            ours = means.loc[name]
            scores = f"{ours.psnr:.2f} and {theirs.psnr:.2f} dB"
            times = f"{ours.seconds:.2f} and {theirs.seconds:.2f} s an image"
            yield Row(f"σ = {sigma}, {name}: dB above bm3d", ours.psnr - theirs.psnr, at_least=0, note=scores)
            yield Row(f"σ = {sigma}, {name}: times as fast", theirs.seconds / ours.seconds, at_least=10, note=times)


def cost_of_square(side):
    """CPU microseconds for each pixel, and the process's peak memory in GB."""
    load(patch_wiener)
    y = np.random.default_rng(side).normal(0, 25, (side, side))
    y += np.tile(pywt.data.camera(), (side // 512, side // 512))
    seconds = with_cpu_seconds(patch_wiener, y, None)[1]
    return 1e6 * seconds / y.size, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def large_images(_):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
        (small, _), (large, peak) = fresh_process.map(cost_of_square, (512, 4096))
    yield Row("time for a pixel, 4096² over 512²", large / small, at_most=1.25, note=f"{large:.2f} and {small:.2f} µs")
    yield Row("peak GB at 4096²", peak, at_most=2)
