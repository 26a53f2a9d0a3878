"""Job files: the bundled ones, the one in the docs, and the messages for bad ones."""

from pathlib import Path

import pytest
from helpers.campaigns import SMALL, write_job
from helpers.paths import CHECKOUT

from hpcws.study.jobfile import bundled_jobs, read_job
from hpcws.study.resolve import resolve


def plan_of(path, *settings):
    return resolve(read_job(path, settings), path)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fits"),
    {
        "primary": 38_400,
        "laplace": 28_800,
        "components": 28_800,
        "hyperparameters": 21_600,
        "basis": 7_200,
        "quadrature": 12_000,
        "seismic": 4_800,
        "robustness": 80_000,
        "ti-eb": 57_600,
        "images": 126,
    }.items(),
)
def test_bundled_jobs_have_their_sizes(name, fits):
    plan = plan_of(bundled_jobs()[name])
    assert len(plan.cells) * len(plan.methods) * plan.replicates == fits


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("replicates", "replicats", "unknown key 'replicats'. Did you mean 'replicates'?"),
        ("snr", "SNR", "Did you mean 'snr'?"),
        ('"CV"', '"SHURE"', "Did you mean 'SURE'?"),
        ('"CV"', '"ws-g"', "duplicate method"),
        ("Bumps", "Bump", "Did you mean 'Bumps'?"),
        ("gaussian", "gauss", "Did you mean 'gaussian'?"),
        ("= 12", "= 0", "replicates = 0 is not allowed"),
        ("= 12", "= true", "replicates"),
        ("= 12", "= 10_000_000", "the limit is 200,000,000"),
        ("0.2", "-1", "snr = -1"),
        ("0.2", "nan", "snr = nan"),
        ("200", "99999999999", "n = 99999999999"),
        ("64", "2", "'Doppler': it is constant at n = 2"),
        ("seed = 7", "method.CV.j0 = 5", "'CV' needs at least 65 samples"),
        ("n = [64, 200]", "", "'n' is missing"),
        ("seed = 7", "seed = ", "line 2"),
        ("seed = 7", 'reference = "NLP"', "unknown reference method"),
        ("seed = 7", "method.CV.jo = 1", "Did you mean 'j0'?"),
        ("seed = 7", "method.WS-G.sweep.kappa = [0.5, 2]", "kappa = 2 is not allowed"),
        ("seed = 7", "method.WS-G.sweep.ell = [2, 2]", "duplicate"),
        ("seed = 7", "method.WS-G = { ell = 3, sweep = { ell = [2] } }", "both set and swept"),
        ("seed = 7", "method.WSG.gamma = 2", "Did you mean 'WS-G'?"),
        ("seed = 7", 'method.CV.compare_with = "NLP"', "compare_with of 'CV'"),
        ("seed = 7", 'method.CV.function = "absent.py:f"', "relative to the job file"),
        ("seed = 7", 'signal.Bumps.file = "absent.csv"', "No such file"),
        ("seed = 7", "precision.target = 0.1", "min_replicates = 20 is above"),
        ("seed = 7", 'metrics = ["peek"]', "Did you mean 'peak'?"),
    ],
)
def test_a_bad_job_is_refused_before_any_work(cli, tmp_path, old, new, named):
    assert named in cli("run", write_job(tmp_path, SMALL.replace(old, new)), code=2).err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["run", "primry"], "Did you mean 'primary'?"),
        (["run", "example", "--set", "replicates"], "KEY=VALUE"),
        (["run", "example", "--max-time", "soon"], "90s"),
        (["run", "example", "--shard", "0/2"], "from 1 to K"),
        (["run", "example", "--channel", "2"], "--record"),
        (["resume", "nowhere"], "holds no campaign"),
        (["stats"], "Did you mean 'status'?"),
    ],
)
def test_bad_arguments_are_named(cli, words, named):
    assert named in cli(*words, code=2).err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_job_saved_on_windows_is_the_same_job(tmp_path, encoding):
    expected = plan_of(write_job(tmp_path, SMALL))
    (tmp_path / "job.toml").write_bytes(f"# café{SMALL}".replace("\n", "\r\n").encode(encoding))
    assert plan_of(tmp_path / "job.toml") == expected


def test_grids_are_a_union_and_sweeps_a_product(tmp_path):
    extra = '[[grid]]\nsignal = "bumps"\nn = 64\nsnr = [3.0, 5]\n'
    extra += "[method.WS-L]\nj0 = 1\nsweep = { gamma = [2, 3], omega = [0, 1] }"
    plan = plan_of(write_job(tmp_path, SMALL + extra))
    assert len(plan.cells) == 17
    assert {spec.name: spec.options for spec in plan.methods[1:5]} == {
        f"WS-L gamma={gamma} omega={omega}": {"j0": 1, "gamma": gamma, "omega": omega}
        for gamma in (2, 3)
        for omega in (0, 1)
    }


def test_the_job_in_the_docs_is_valid(tmp_path):
    text = (CHECKOUT / "docs" / "jobs.md").read_text().split("```toml")[1].split("```")[0]
    (tmp_path / "mine.py").write_text("def smooth(y, width): return y\ndef hits(estimate, truth): return 1")
    (tmp_path / "record.csv").write_text("north\n" + "1\n2\n" * 20)
    plan = plan_of(write_job(tmp_path, text))
    assert [noise.name for noise in plan.noises] == ["gaussian", "slow phi=0.5", "slow phi=0.9"]
    assert (len(plan.cells), len(plan.methods)) == (18, 3)


def test_list_shows_jobs_methods_and_options(cli):
    shown = cli("list").out
    assert all(word in shown for word in ("primary", "Semicircle-only", "TI-EB", "quantile_type", "ECG"))
