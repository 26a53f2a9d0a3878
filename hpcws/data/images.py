"""Grey images, read from files and written to them by Pillow."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcws.core.arrays import Floats, as_image
from hpcws.core.errors import InputError, located, one_line
from hpcws.core.limits import MAX_SAMPLES

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

# Pillow's name for the format of each ending.
IMAGE_FORMATS = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".pgm": "PPM", ".jpg": "JPEG", ".jpeg": "JPEG"}
_TOO_LARGE = f"the limit is {MAX_SAMPLES:,} pixels, as in 4096 × 4096. Cut it into parts."


@dataclass(frozen=True, eq=False)
class GreyImage:
    """An image's pixels, of shape (height, width), with the top row first.

    Attributes:
        full_scale: The white of the file's type: 255, 65,535, or what a PGM file states. None for any other.
        label: Where it comes from, in words.
        notices: What was changed to make it a grey image.
    """

    values: Floats
    full_scale: int | None = None
    label: str = ""
    notices: tuple[str, ...] = ()


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_FORMATS


def read_image(path: Path) -> GreyImage:
    from PIL import Image, UnidentifiedImageError  # slow to import, and most jobs have no image

    with located(str(path)), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow warns of large images, which are refused here, and of odd metadata
        if not path.is_file():
            raise InputError("there is no such file. Check the path.")
        try:
            with path.open("rb") as stream, Image.open(stream, formats=sorted({*IMAGE_FORMATS.values()})) as image:
                _check_size(image)
                return _grey(image, path.name)
        except (InputError, PermissionError):
            raise
        except UnidentifiedImageError:
            raise InputError(
                "it is no PNG, TIFF, PGM or JPEG image that can be read, or its start is damaged. Save it as PNG."
            ) from None
        except Image.DecompressionBombError:
            raise InputError(f"the image is too large; {_TOO_LARGE}") from None
        except (OSError, ValueError, SyntaxError, EOFError, TypeError, LookupError) as error:  # as decoders raise
            raise InputError(f"the image is cut short or damaged ({one_line(error)}). Get a whole copy.") from error


def _check_size(image: "ImageFile") -> None:
    """Refuse by the header, before any pixel is unpacked."""
    if image.width * image.height > MAX_SAMPLES:
        raise InputError(f"the image has {image.height:,} × {image.width:,} pixels; {_TOO_LARGE}")
    if getattr(image, "is_animated", False) and image.format != "MPO":  # a camera's JPEG may carry previews
        raise InputError("it is a stack of several images. Save each in a file of its own.")


def _grey(image: "ImageFile", label: str) -> GreyImage:
    from PIL import ImageOps

    # Only the description of how to decode the file tells what Pillow will rescale or cut.
    decoder, _, _, arguments = image.tile[0]
    is_16_bit = image.mode.startswith("I;16") or (image.mode == "I" and image.format in ("PNG", "PPM"))
    is_rescaled = decoder.startswith("ppm") and image.mode in ("L", "I")
    upright = ImageOps.exif_transpose(image) or image
    if is_rescaled:
        stated_white = int(arguments[-1])  # type: ignore[index]
        values = np.round(np.asarray(upright) * (stated_white / (65_535 if is_16_bit else 255)))
        return GreyImage(as_image(values, "the image"), stated_white, label)
    if image.mode == "F" or image.mode.startswith("I"):
        return GreyImage(as_image(np.asarray(upright), "the image"), 65_535 if is_16_bit else None, label)
    notices = []
    if ";16" in str(arguments):
        notices.append("only the upper 8 of 16 bits were read; to keep all, save it as grey without transparency")
    if image.mode != "L":
        upright = upright.convert("RGBA")
        pixels = np.asarray(upright)
        if np.any(pixels[..., :2] != pixels[..., 1:3]):
            notices.append("colour was turned to 8-bit grey")
        if np.any(pixels[..., 3] != 255):
            notices.append("transparency was ignored")
    return GreyImage(as_image(np.asarray(upright.convert("L")), "the image"), 255, label, tuple(notices))
