"""Jobs whose signals are images, or come in sets."""

from pathlib import Path

import numpy as np
import pytest
from helpers.campaigns import records
from helpers.images import JOB, write_photos
from helpers.studies import write
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import hpcws
from hpcws.metrics.catalogue import METRICS
from hpcws.noises.catalogue import NOISES


@pytest.fixture
def photos(cli):
    return write_photos()


def test_kept_estimates_draws_and_scores_keep_the_shape(cli, photos):
    cli("run", write(JOB))
    export = hpcws.load("results/job").set_index(["signal", "noise_sd", "method", "replicate"])
    for name, pixels in photos.items():
        truth, y = hpcws.draw("job.toml", signal=name, sigma=50, replicates=2)
        assert np.array_equal(truth, [pixels, pixels])
        assert y.min() < 0, "the noisy image is not clipped"
        assert np.array_equal(y, hpcws.estimates("results/job", "Noisy", signal=name, sigma=50))
        estimate = hpcws.estimates("results/job", "BayesShrink", signal=name, sigma=50)[1]
        assert np.array_equal(estimate, hpcws.denoise(y[1], "BayesShrink", image=True).estimate)
        fit = export.loc[name, 50, "BayesShrink", 2]
        assert (fit["n"], fit["mse"]) == (pixels.size, pytest.approx(np.mean((estimate - pixels) ** 2)))
        saved = np.clip(estimate, 0, 255).round().astype(np.uint8)
        assert fit["psnr"] == pytest.approx(peak_signal_noise_ratio(pixels, saved))


@pytest.mark.parametrize("noise", [name for name, noise in NOISES.items() if 2 in noise.dimensions])
def test_a_white_noise_has_its_variance_and_no_correlation_along_either_axis(noise):
    job = {"grid": {"signal": "Camera", "sigma": 20, "noise": noise}}
    (truth,), (y,) = hpcws.draw(job, replicates=1)
    drawn = y - truth
    assert drawn.std() == pytest.approx(20, rel=0.05)
    assert abs(np.mean(drawn[1:] * drawn[:-1])) < 0.01 * 400 > abs(np.mean(drawn[:, 1:] * drawn[:, :-1]))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        *((f"grid.noise={name}", f"noise '{name}' works on series alone") for name in ("ar1", "fgn", "varying")),
        *((f"metrics={name}", f"metric '{name}' works on series alone") for name in ("peak", "support")),
        *((f"methods={name}", f"method '{name}' works on series alone") for name in ("TI-EB", "NLP", "CV")),
        ("grid.noise=hum", "is a record, which would run along the rows"),
        ("grid.signal=ECG", "metric 'image' works on images alone"),
        ("metric.image.range=1", "clips estimates to the range from 0 to 1, but signal 'photos/00.png' runs"),
        ("signal.photos.file=photos", "is a folder. For a set of its files, give a pattern"),
        ("signal_sd=7", "needs to know the value of white"),
        ("signal.photos.column=2", "00.png is an image, so column cannot choose"),
        ("signal.photos.file=photos/*.tif", "no file matches"),
        ("signal.photos.file=photos/absent.png", "no such file"),
        ("signal.photos.file=tiny.png", "needs sides of 11 or more"),
    ],
)
def test_what_cannot_serve_is_refused_by_name_before_the_run(cli, photos, setting, cause):
    np.save("hum.npy", np.sin(np.arange(9000.0)))
    Image.fromarray(photos["photos/00.png"][:10]).save("tiny.png")
    assert cause in cli("run", write(JOB + 'noise.hum.file = "hum.npy"'), "--set", setting, code=2).err
    assert not Path("results/job/results.h5").exists()


def test_the_lists_of_what_is_refused_are_whole():
    assert [name for name, part in (*NOISES.items(), *METRICS.items()) if 2 not in part.dimensions] == [
        *("ar1", "fgn", "varying", "peak", "support")
    ]


def test_a_set_grows_with_its_folder_and_a_changed_image_is_refused(cli, photos):
    cli("run", write(JOB))
    before = records(Path("results/job"))
    write_photos(5)
    assert "18 of 90 fits to do" in cli("run", "job.toml").err
    assert records(Path("results/job")).items() > before.items()

    Image.fromarray(photos["photos/00.png"].reshape(47, 33)).save("photos/00.png")  # the same samples, in other rows
    assert "signal 'photos/00.png': its content has changed" in cli("run", "job.toml", code=2).err
    assert "18 of 90 fits to do" in cli("run", "job.toml", "--redo", "photos/00.png").err
    assert hpcws.estimates("results/job", "Noisy", "photos/00.png", sigma=15).shape == (2, 47, 33)
    assert "job: 90 fits to do" in cli("run", "job.toml", "--redo", "photos").err


def test_a_set_of_records_and_a_file_whose_name_looks_like_a_pattern(cli):
    for folder, length in (("a", 40), ("b", 50)):
        Path("runs", folder).mkdir(parents=True)
        np.savetxt(f"runs/{folder}/trace.txt", np.sin(np.arange(length) / 3))
    np.savetxt("trace[1].txt", np.cos(np.arange(64) / 3))
    tables = {"runs": {"file": "runs/*/trace.txt"}, "odd": {"file": "trace[1].txt"}}
    job = {"replicates": 2, "methods": "CV", "grid": {"signal": ["runs", "odd"], "snr": 2}, "signal": tables}
    summary = hpcws.run(job, ranks=1)
    assert summary[["signal", "n"]].to_numpy().tolist() == [
        ["runs/a/trace.txt", 40],
        ["runs/b/trace.txt", 50],
        ["odd", 64],
    ]
    by_set = hpcws.summary("results/study", by="set")
    assert by_set[["set", "snr", "signals"]].to_numpy().tolist() == [["runs", 2, 2], ["odd", 2, 1]]


def test_a_set_leaves_out_a_campaigns_own_figures_and_warns_of_mixed_depths(cli, photos):
    cli("run", write(JOB.replace("photos/*.png", "**/*.png")))
    Image.fromarray(photos["photos/00.png"]).save("results/job/figure.png")
    Image.fromarray(photos["photos/00.png"].astype(np.uint16)).save("deep.png")
    assert "mixes 2 bit depths" in cli("run", "job.toml").err
    summary = hpcws.summary("results/job")
    assert (summary["signal"].nunique(), set(summary["set"]), set(summary["noise_sd"])) == (5, {"photos"}, {15, 50})


def test_colour_is_noticed_once_for_a_set(cli, photos):
    for name in list(photos)[:3]:
        Image.fromarray(np.dstack([photos[name], photos[name], 255 - photos[name]])).save(name)
    assert cli("run", write(JOB)).err.count("colour was turned to 8-bit grey in 3 of 4 files") == 1


def test_a_metric_for_series_that_the_job_has_dropped_leaves_images_alone(cli, photos):
    job = 'replicates = 2\nmethods = ["WS-G"]\nmetrics = ["peak"]\ngrid = { signal = "Blocks", n = 64, sigma = 9 }'
    cli("run", write(job))
    cli("run", "job.toml", "--set", "metrics=mse", "--set", "grid.signal=Camera")
    export = hpcws.load("results/job")
    assert set(export["status"]) == {"ok"}
    assert export.groupby("signal", observed=True)["peak_error"].count().to_dict() == {"Camera": 0, "Blocks": 2}


@pytest.mark.slow
def test_a_jobs_own_psnr_image_and_camera_stay_its_own(cli):
    source = "def psnr(estimate, truth): return {'psnr': 7.0}\ndef camera(x): return x**2\n"
    source += "def mine(y): return hpcws.Fit(y, diagnostics={'ssim': 0.5})"
    job = """
    replicates = 2
    methods = ["mine"]
    metrics = ["image"]
    grid = { signal = "Camera", n = 32, snr = 1 }
    signal.Camera.function = "mine.py:camera"
    metric.image.function = "mine.py:psnr"
    method.mine.function = "mine.py:mine"
    """
    cli("run", write(job, source))
    assert hpcws.summary("results/job")[["n", "psnr", "ssim"]].to_numpy().tolist() == [[32, 7, 0.5]]
