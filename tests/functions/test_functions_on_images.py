"""Users' functions on images, the right way round in every language, and image campaigns on real ranks."""

from pathlib import Path

import numpy as np
import pytest
from helpers import campaigns
from helpers.functions import needs_octave, needs_r
from helpers.images import JOB, write_photos
from helpers.studies import kept_estimates, write

import hpcws

pytestmark = pytest.mark.slow

# Each uses the row and the column of a pixel in different ways, so that no transposition or flip could pass.
SOURCES = {
    "mine.py": """
import numpy as np, hpcws
def mine(y, truth):
    estimate = y - truth + np.cumsum(truth, axis=0) / np.arange(1, len(y) + 1)[:, None]
    return hpcws.Fit(estimate, lower=estimate - 5, upper=estimate + 5 + np.arange(y.shape[1]))
def stripes(truth, sigma): return sigma * (np.indices(truth.shape)[0] % 3 - 1.0)
def corner(estimate, truth, fit): return estimate[1, 4] + truth[5, 2] + fit.upper[0, 7]
def turned(y): return y.T
""",
    "mine.R": """
mine <- function(y, truth) {
  estimate <- y - truth + apply(truth, 2, cumsum) / row(y)
  list(estimate = estimate, lower = estimate - 5, upper = estimate + 4 + col(y))
}
stripes <- function(truth, sigma) sigma * ((row(truth) - 1) %% 3 - 1)
corner <- function(estimate, truth, fit) estimate[2, 5] + truth[6, 3] + fit$upper[1, 8]
turned <- function(y) t(y)
""",
    "mine.m": """1;
function fit = mine(y, truth)
  fit.estimate = y - truth + cumsum(truth) ./ (1:rows(y))';
  fit.lower = fit.estimate - 5;
  fit.upper = fit.estimate + 4 + (1:columns(y));
end
function noise = stripes(truth, sigma)
  noise = sigma * (mod((0:rows(truth) - 1)', 3) - 1) .* ones(size(truth));
end
function value = corner(estimate, truth, fit)
  value = estimate(2, 5) + truth(6, 3) + fit.upper(1, 8);
end
function z = turned(y)
  z = y';
end
""",
}
OWN = """
replicates = 4
keep_estimates = 4
methods = ["mine", "turned"]
metrics = ["corner", "bands"]
grid = {{ signal = "photos", sigma = 10, noise = ["stripes", "gaussian"] }}
signal.photos.file = "photos/*.png"
method.mine.function = "{0}:mine"
method.turned.function = "{0}:turned"
noise.stripes.function = "{0}:stripes"
metric.corner.function = "{0}:corner"
"""


@pytest.mark.parametrize(
    "file", ["mine.py", pytest.param("mine.R", marks=needs_r), pytest.param("mine.m", marks=needs_octave)]
)
def test_methods_noises_and_metrics_get_and_give_images_the_right_way_round(cli, file):
    photos = write_photos(2)
    Path(file).write_text(SOURCES[file])
    cli("run", write(OWN.format(file)))
    export = hpcws.load("results/job")
    for name, truth in photos.items():
        rows = np.indices(truth.shape)[0]
        drawn = hpcws.draw("results/job", name, noise="gaussian")[1] - truth
        for noise, added in (("stripes", 10 * (rows[None] % 3 - 1.0)), ("gaussian", drawn)):
            expected = added + np.cumsum(truth, axis=0, dtype=float) / (rows + 1)
            estimates = hpcws.estimates("results/job", "mine", name, noise=noise)
            np.testing.assert_allclose(estimates, np.broadcast_to(expected, estimates.shape), atol=1e-10)
            fits = export.query("method == 'mine' and signal == @name and noise == @noise")
            np.testing.assert_allclose(fits["corner"], estimates[:, 1, 4] + truth[5, 2] + estimates[:, 0, 7] + 12)
            np.testing.assert_allclose(fits["band_width"], 10 + (truth.shape[1] - 1) / 2)
    turned = export.query("method == 'turned' and signal == 'photos/00.png'")
    assert set(turned["status"]) == {"failed"}
    assert "shape (47, 33), not (33, 47). Give it the image's height and width" in turned["message"].iloc[0]


def test_replay_gives_the_stored_fit_and_draws_the_images(cli):
    write_photos(1)
    cli("run", write(JOB))
    said = cli("replay", "results/job", "--sigma", "50", "--replicate", "2", "--plot", "replay.pdf")
    assert "differs" not in said.err
    assert Path("replay.pdf").read_bytes().count(b"/Subtype /Image") == 2 * 5  # each panel has its detail


def test_a_campaign_is_the_same_on_one_and_three_ranks_after_a_kill_and_as_shards(cli, tmp_path):
    write_photos()
    campaigns.gated_job(tmp_path)
    methods = '["Patch-Wiener", "WS-L", "EBayes", "slow"]'
    text = JOB.replace('["BayesShrink", "WS-G", "Noisy"]', methods).replace("= 3", "= 6")
    job = campaigns.write_job(tmp_path, text + 'method.slow.function = "slow.py:slow"')
    with campaigns.started("run", job, "-o", "killed", "-n", 3) as process:
        campaigns.wait_until(lambda: campaigns.fits_done(Path("killed")))
        campaigns.kill(campaigns.family(process.pid))
    assert not campaigns.status("killed")["complete"]
    Path("gate").unlink()
    campaigns.hpcws("run", job, "-o", "killed", "-n", 3)
    cli("run", job, "-o", "calm")
    for shard in (1, 2):
        cli("run", job, "-o", f"shard-{shard}", "--shard", f"{shard}/2")
    cli("merge", "shard-1", "shard-2", "-o", "merged")
    for folder in ("killed", "merged"):
        assert campaigns.records(Path(folder)) == campaigns.records(Path("calm"))
        assert kept_estimates(folder) == kept_estimates("calm")
