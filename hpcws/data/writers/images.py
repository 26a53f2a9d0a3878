"""The writer of a denoised image, which keeps the bit depth of the file that it came from."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.data.images import IMAGE_FORMATS, GreyImage

_JPEG_QUALITY = 95


def image_writer(path: Path, source: GreyImage) -> Callable[[IO[bytes], Floats], None]:
    """What writes an estimate of `source` as the name says. A format that cannot hold its pixels is refused."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return np.save
    if suffix not in IMAGE_FORMATS:
        raise InputError(f"an image cannot be written to {path}. End the name in .png, .tif, .pgm, .jpg or .npy.")
    name = IMAGE_FORMATS[suffix]
    if source.full_scale is None and name != "TIFF":
        raise InputError(f"{path} cannot hold pixels that are not of 8 or 16 bits. Write .tif or .npy.")
    if (source.full_scale or 0) > 255 and name == "JPEG":
        raise InputError(f"{path} cannot hold pixels of 16 bits. Write .png or .tif.")
    return partial(_write, name, source.full_scale)


def _write(name: str, full_scale: int | None, stream: IO[bytes], estimate: Floats) -> None:
    from PIL import Image

    if full_scale:
        image = Image.fromarray(estimate.clip(0, full_scale).round().astype(np.min_scalar_type(full_scale)))
    else:
        image = Image.fromarray(estimate.astype(np.float32))
    if name == "PPM" and image.mode != "L":
        image = image.convert("I")  # the one mode of 16 bits that every Pillow writes as PGM
    image.save(stream, name, **({"quality": _JPEG_QUALITY} if name == "JPEG" else {}))
