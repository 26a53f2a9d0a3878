"""`hpcws denoise` on image files."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hpcws

TRUTH = hpcws.signal("Camera")[100:165, 200:283]
NOISY = (TRUTH + np.random.default_rng(0).normal(0, 15, TRUTH.shape)).clip(0, 255).round()


def save(name, dtype=np.uint8, scale=1):
    pixels = (scale * NOISY).astype(dtype)
    Image.fromarray(pixels).save(name)
    return pixels


@pytest.mark.parametrize("name", ["clean.png", "clean.TIF", "clean.pgm"])
@pytest.mark.parametrize(("dtype", "scale"), [(np.uint8, 1), (np.uint16, 257)])
def test_the_output_has_the_inputs_depth_and_patch_wieners_estimate(cli, name, dtype, scale):
    pixels = save("noisy.png", dtype, scale)
    assert "65 × 83 pixels: Patch-Wiener" in cli("denoise", "noisy.png", "-o", name).out
    written = np.asarray(Image.open(name))
    assert np.array_equal(written, hpcws.denoise(pixels, image=True).estimate.clip(0, 255 * scale).round())
    assert (written.dtype == np.uint8) == (dtype == np.uint8)
    assert np.mean((written / scale - TRUTH) ** 2) < 0.4 * np.mean((NOISY - TRUTH) ** 2)


def test_floats_stay_floats_and_npy_is_unrounded(cli):
    pixels = save("noisy.tif", np.float32, 0.01)
    expected = hpcws.denoise(pixels, "BayesShrink", image=True, levels=3).estimate
    for name in ("clean.tif", "clean.npy"):
        cli("denoise", "noisy.tif", "-o", name, "--method", "BayesShrink", "--set", "levels=3")
    assert np.array_equal(Image.open("clean.tif"), expected.astype(np.float32))
    assert np.array_equal(np.load("clean.npy"), expected)


def test_a_folder_takes_images_and_records_and_goes_on_after_a_bad_file(cli):
    save("a.jpg")
    Path("b.png").write_bytes(b"\x89PNG")
    Image.fromarray(np.dstack([NOISY, NOISY, 255 - NOISY]).astype(np.uint8)).save("c.png")
    np.savetxt("d.csv", NOISY[0])
    said = cli("denoise", "a.jpg", "b.png", "c.png", "d.csv", "-o", "out/", code=2).err
    assert "1 of 4 files were not denoised: b.png" in said
    assert "c.png: colour was turned to 8-bit grey" in said
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.jpg", "c.png", "d.csv"]
    assert Image.open("out/a.jpg").format == "JPEG"


@pytest.mark.slow
def test_a_plot_shows_the_observation_beside_the_estimate(cli):
    save("noisy.png")
    cli("denoise", "noisy.png", "-o", "clean.png", "--plot", "both.pdf")
    assert Path("both.pdf").read_bytes().count(b"/Subtype /Image") == 4  # each with its detail


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["noisy.png"], "Add one, as in -o clean.png"),
        (["noisy.png", "-o", "noisy.png"], "is the input"),
        (["noisy.png", "-o", "out.csv"], "End the name in .png"),
        (["noisy.png", "-o", "out.png", "--method", "TI-EB"], "TI-EB works on series alone"),
        (["noisy.png", "-o", "out.png", "--method", "WS-G,EBayes"], "one --method at a time"),
        (["noisy.png", "-o", "out.png", "--gaps", "fill"], "--gaps is for series"),
        (["noisy.png", "-o", "out.png", "--column", "2"], "--column is for series"),
        (["deep.png", "-o", "out.jpg"], "cannot hold pixels of 16 bits"),
        (["floats.tif", "-o", "out.png"], "Write .tif or .npy"),
        (["unnamed"], "if its name ends as one does"),
        (["series.csv", "-o", "out.png"], "To draw a series, use --plot"),
        (["series.csv", "--method", "Patch-Wiener"], "works on images alone"),
    ],
)
def test_what_cannot_be_done_is_refused_and_writes_nothing(cli, words, cause):
    save("noisy.png")
    save("deep.png", np.uint16)
    save("floats.tif", np.float32)
    Path("unnamed").write_bytes(Path("noisy.png").read_bytes())
    np.savetxt("series.csv", NOISY[0])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in cli("denoise", *words, code=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
