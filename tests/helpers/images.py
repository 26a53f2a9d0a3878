"""A small set of images of mixed, odd and unequal sides, in the working folder."""

from pathlib import Path

import numpy as np
from PIL import Image

import hpcws

SIDES = [(33, 47), (47, 33), (32, 32), (24, 61)]
JOB = """
replicates = 3
keep_estimates = 2
methods = ["BayesShrink", "WS-G", "Noisy"]
metrics = ["image"]
grid = { signal = "photos", sigma = [15, 50] }
signal.photos.file = "photos/*.png"
"""


def write_photos(count=4, folder="photos"):
    """Gives each image's pixels by the name that it has in a job."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    camera = hpcws.signal("Camera").astype(np.uint8)
    images = {}
    for number in range(count):
        height, width = SIDES[number % len(SIDES)]
        top, left = 100 + 5 * number, 180 + 3 * number
        images[f"photos/{number:02}.png"] = camera[top : top + height, left : left + width]
        Image.fromarray(images[f"photos/{number:02}.png"]).save(f"{folder}/{number:02}.png")
    return images
