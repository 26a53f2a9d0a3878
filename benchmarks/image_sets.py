"""Two disjoint sets of free grey images from the scikit-image and PyWavelets wheels, and the field's score."""

import numpy as np
import pywt.data
from skimage import color, data

SIGMAS = (15, 25, 50)


def grey(image):
    return np.round(255 * color.rgb2gray(image)) if image.ndim == 3 else image.astype(float)


def halved(image):
    rows, columns = np.array(image.shape) // 2
    return image[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).mean(axis=(1, 3)).round()


def striped(image):
    """The image under two fields of curved stripes, as no free image shows cloth."""
    down, across = np.indices(image.shape) / len(image)
    upper = 230 * (across + 0.4 * down + 0.08 * np.sin(7 * down + 3 * across))
    lower = 170 * (down - 0.7 * across + 0.1 * np.sin(6 * across))
    stripes = np.sin(np.where(down + 0.3 * np.sin(5 * across) < 0.55, upper, lower))
    has_stripes = np.sin(4 * across + 2 * down) > -0.3
    return np.round(0.6 * image + 50 + 28 * stripes * has_stripes * (0.4 + image / 255))


def for_tuning():
    camera = grey(pywt.data.camera())
    astronaut = grey(data.astronaut())
    return {
        "camera": halved(camera)[20:212, 40:232],
        "tripod": camera[290:482, 220:412],
        "face": astronaut[20:212, 130:322],
        "suit": astronaut[300:492, 200:392],
        "stripes": striped(halved(astronaut)[:192, :192]),
        "brick": grey(data.brick())[:192, :192],
        "gravel": grey(data.gravel())[:128, :128],
        "coins": grey(data.coins())[90:282, 100:292],
        "retina": halved(grey(data.retina()))[250:442, 60:252],
    }


def held_out():
    """Never tune on these."""
    photographs = {
        name: grey(getattr(data, name)()) for name in ("chelsea", "coffee", "rocket", "grass", "text", "clock")
    }
    return {"ascent": grey(pywt.data.ascent()), **photographs}


def psnr(estimate, truth):
    return 10 * np.log10(255**2 / np.mean((estimate.clip(0, 255).round() - truth) ** 2))
