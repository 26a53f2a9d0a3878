"""Image files, as Pillow and people write them."""

import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import hpcws
from hpcws.data.images import read_image

PIXELS = hpcws.signal("Camera")[100:137, 200:251].astype(np.uint8)


@given(
    shape=st.tuples(st.integers(2, 40), st.integers(2, 40)),
    dtype=st.sampled_from([np.uint8, np.uint16]),
    name=st.sampled_from(["a.png", "a.tif", "a.TIFF"]),
)
def test_grey_files_give_their_pixels_and_their_types_range(tmp_path, shape, dtype, name):
    white = np.iinfo(dtype).max
    pixels = np.random.default_rng(0).integers(0, white, shape, dtype, endpoint=True)
    Image.fromarray(pixels).save(tmp_path / name)
    image = read_image(tmp_path / name)
    assert np.array_equal(image.values, pixels)
    assert (image.full_scale, image.notices) == (white, ())


@pytest.mark.parametrize(
    ("content", "values", "white"),
    [
        (b"P2\n# by hand\n3 2\n255\n0 10 20\n30 40 255\n", [[0, 10, 20], [30, 40, 255]], 255),
        (b"P5 2 2 255\n\x01\x02\x03\xff", [[1, 2], [3, 255]], 255),
        (b"P5 2 2 65535\n\x00\x01\x01\x00\x80\x00\xff\xff", [[1, 256], [32768, 65535]], 65535),
        (b"P5 2 2 4095\n\x00\x01\x01\x00\x08\x00\x0f\xff", [[1, 256], [2048, 4095]], 4095),
        (b"P2 2 2 100\n0 1 33 100\n", [[0, 1], [33, 100]], 100),
    ],
)
def test_pgm(tmp_path, content, values, white):
    (tmp_path / "a.pgm").write_bytes(content)
    image = read_image(tmp_path / "a.pgm")
    assert (image.values.tolist(), image.full_scale) == (values, white)


def test_floats_have_no_range_of_their_own(tmp_path):
    Image.fromarray(PIXELS.astype(np.float32) / 256).save(tmp_path / "a.tif")
    image = read_image(tmp_path / "a.tif")
    assert np.array_equal(image.values, PIXELS / 256)
    assert image.full_scale is None


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P"])
def test_grey_that_is_stored_as_colour_needs_no_notice(tmp_path, mode):
    Image.fromarray(PIXELS).convert(mode).save(tmp_path / "a.png")
    image = read_image(tmp_path / "a.png")
    assert np.array_equal(image.values, PIXELS)
    assert not image.notices


def test_colour_becomes_its_luma_with_a_notice(tmp_path):
    colour = np.dstack([PIXELS, PIXELS[::-1], 255 - PIXELS, PIXELS])
    Image.fromarray(colour).save(tmp_path / "a.png")
    image = read_image(tmp_path / "a.png")
    np.testing.assert_allclose(image.values, colour[..., :3] @ [0.299, 0.587, 0.114], atol=0.51)
    assert image.notices == ("colour was turned to 8-bit grey", "transparency was ignored")


def test_a_cameras_jpeg_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # it is to be shown a quarter turn clockwise
    Image.fromarray(PIXELS).save(tmp_path / "a.jpg", quality=100, exif=exif)
    np.testing.assert_allclose(read_image(tmp_path / "a.jpg").values, np.rot90(PIXELS, -1), atol=3)


def test_16_bits_that_pillow_cuts_to_8_get_a_notice(tmp_path):
    def chunk(content):
        return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))

    header = b"IHDR" + struct.pack(">IIBBBBB", 2, 2, 16, 2, 0, 0, 0)  # 16 bits of red, green and blue
    rows = zlib.compress((b"\0" + b"\x0f\xf0" * 6) * 2)
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + rows) + chunk(b"IEND"))
    (notice,) = read_image(tmp_path / "a.png").notices
    assert "only the upper 8 of 16 bits" in notice


def claiming(path, side):
    """A PNG whose header claims this side, and which holds next to nothing."""
    Image.fromarray(PIXELS).save(path)
    content = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    path.write_bytes(content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:])


@pytest.mark.parametrize("side", [4097, 12_000, 1_000_000])
def test_a_huge_image_is_refused_by_its_header(tmp_path, side):
    claiming(tmp_path / "a.png", side)
    with pytest.raises(hpcws.InputError, match="the limit is 16,777,216 pixels"):
        read_image(tmp_path / "a.png")


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.pgm", "a.jpg"])
@given(share=st.floats(0, 0.9))
def test_a_truncated_file_is_refused(tmp_path, name, share):
    Image.fromarray(PIXELS).save(tmp_path / name)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(hpcws.InputError, match="damaged"):
        read_image(tmp_path / name)


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_a_stack_is_refused(tmp_path, name):
    Image.fromarray(PIXELS).save(tmp_path / name, save_all=True, append_images=[Image.fromarray(255 - PIXELS)])
    with pytest.raises(hpcws.InputError, match="a stack of several images"):
        read_image(tmp_path / name)
