"""Means and pairs by set, against pandas on the export, and the report of many images."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.images import JOB, write_photos
from helpers.studies import write
from scipy import stats

import hpcws

IMAGES = 70


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """A set of many images, and the first of them again as a signal by itself."""
    folder = tmp_path_factory.mktemp("sets")
    write_photos(IMAGES, folder / "photos")
    job = JOB.replace('signal = "photos"', 'signal = ["photos", "lone"]') + 'signal.lone.file = "photos/00.png"'
    hpcws.run(write(job, name=str(folder / "job.toml")), folder / "out", ranks=1)
    return folder / "out"


def psnr_by_image(campaign, rank):
    """A column for each method, at the noise level that has this rank from the loudest."""
    means = hpcws.load(campaign).groupby(["signal", "method", "snr"], observed=True)["psnr"].mean()
    return means.groupby(["signal", "method"], observed=True).nth(rank).droplevel("snr").unstack().drop("lone")


def test_a_set_has_the_mean_and_the_standard_error_of_its_images_means(campaign):
    summary = hpcws.summary(campaign, by="set").set_index(["set", "noise_sd", "method"])
    assert summary["snr"].isna().all()
    for rank, sigma in enumerate((50, 15)):
        images = psnr_by_image(campaign, rank)
        rows = summary.loc["photos"].loc[sigma].loc[images.columns]
        np.testing.assert_allclose(rows[["psnr", "psnr_mcse"]].T, [images.mean(), images.sem()])
        np.testing.assert_allclose(rows["psnr_lo"], stats.t.interval(0.95, IMAGES - 1, images.mean(), images.sem())[0])
        assert rows["best"].idxmax() == images.mean().idxmax()
        assert (set(rows["signals"]), set(rows["replicates"])) == ({IMAGES}, {3 * IMAGES})


def test_a_signal_by_itself_keeps_its_monte_carlo_error(campaign):
    columns = ["psnr", "psnr_mcse", "mse_hi"]
    by_set = hpcws.summary(campaign, by="set").query("set == 'lone'")
    np.testing.assert_allclose(by_set[columns], hpcws.summary(campaign).query("signal == 'lone'")[columns])


def test_pairs_count_the_images(campaign):
    images = psnr_by_image(campaign, 0)
    gaps = images["BayesShrink"] - images["WS-G"]
    row = hpcws.paired(campaign, by="set").query("set == 'photos' and noise_sd == 50 and method == 'WS-G'").iloc[0]
    found = row[["psnr_diff", "psnr_diff_mcse", "psnr_win_rate", "psnr_pairs"]].tolist()
    assert found == pytest.approx([gaps.mean(), gaps.sem(), (gaps > 0).mean(), IMAGES])


def test_an_unknown_grouping_is_refused(campaign):
    with pytest.raises(hpcws.InputError, match='Give "cell" or "set"'):
        hpcws.summary(campaign, by="image")


@pytest.mark.slow
def test_the_report_of_many_images_leads_with_the_set_and_stays_short(cli, campaign):
    cli("report", campaign, "-o", "report")
    table = Path("report/tables/by_set_psnr.md").read_text()
    mean = psnr_by_image(campaign, 1)["WS-G"].mean()
    assert re.search(rf"photos \(70\) +\| 15 .*{mean:.2f}", table)
    assert "over its signals" in table
    pd.testing.assert_series_equal(
        pd.read_csv("report/summary_by_set.csv")["ssim"], hpcws.summary(campaign, by="set")["ssim"]
    )
    assert len(list(Path("report/figures").glob("*.png"))) < 20
    assert "Left out" not in Path("report/index.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("width", [3.3, 6.5])
def test_the_picture_shows_each_estimate_the_right_way_round_with_its_detail_and_psnr(campaign, width):
    cell = {"signal": "photos/01.png", "sigma": 50}
    figure = hpcws.figure(campaign, "reconstructions", width=width, **cell)
    panels = {axes.get_title().replace("\n", " ").split(",")[0]: axes for axes in figure.axes}
    assert list(panels) == ["Truth", "Observation", "BayesShrink", "WS-G", "Noisy"]
    truth = hpcws.draw(campaign, **cell)[0][0]
    assert np.array_equal(panels["Truth"].images[0].get_array(), truth)
    axes = panels["WS-G"]
    whole, detail = (np.asarray(image.get_array()) for image in axes.images)
    assert any(np.array_equal(whole, kept) for kept in hpcws.estimates(campaign, "WS-G", **cell))
    (left, top), side = map(int, axes.patches[0].get_xy()), len(detail)
    assert np.array_equal(detail, whole[top : top + side, left : left + side])
    psnr = 10 * np.log10(255**2 / np.mean((np.clip(whole, 0, 255).round() - truth) ** 2))
    assert f"{psnr:.2f}" in axes.get_title()
    assert axes.yaxis_inverted()


@pytest.mark.slow
def test_the_figure_by_set_draws_the_paired_differences(campaign):
    axes = hpcws.figure(campaign, "by_set", signal="photos").axes
    (line,) = (line for line in axes[0].lines if line.get_label() == "WS-G")
    pairs = hpcws.paired(campaign, by="set").query("set == 'photos' and method == 'WS-G'")
    assert len(axes) == 1
    np.testing.assert_allclose(line.get_data(), [pairs["noise_sd"], -pairs["psnr_diff"]])
