"""A campaign's life in one process: creation, extension, refusal, damage, merging."""

import hashlib
import io
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers.campaigns import SMALL, hpcws, records, write_job
from helpers.paths import CHECKOUT

import hpcws as package
from hpcws.noises.independent import laplace
from hpcws.signals.donoho_johnstone import bumps, grid
from hpcws.store.reader import Store
from hpcws.study.plan import Cell
from hpcws.study.seeds import Streams, stream_keys

pytestmark = pytest.mark.slow


@pytest.fixture
def job(tmp_path):
    return write_job(tmp_path, SMALL)


@pytest.fixture
def out(cli, job):
    cli("run", job, "-o", "out")
    return Path("out").absolute()


def counts(cli, folder):
    return json.loads(cli("status", folder, "--json").out)


def test_the_export_holds_what_a_direct_fit_gives(cli, out):
    fits = pd.read_csv(io.StringIO(cli("export", out).out), float_precision="round_trip")
    assert ",".join(fits).startswith(
        "signal,n,snr,noise,replicate,method,status,mse,nmse,mae,max_error,output_snr,seconds"
    )
    assert fits["mse"].equals(package.load(out)["mse"])
    truth = bumps(grid(200))
    (key,) = stream_keys(7, Cell("Bumps", 200, 3.0, "laplace"), range(4, 5))
    y = truth + laplace(truth, truth.std(ddof=1) / 3, Streams().at(key))
    rows = fits.query("signal == 'Bumps' and n == 200 and snr == 3 and noise == 'laplace' and replicate == 5")
    assert len(rows) == 4
    for row in rows.itertuples():
        error = package.denoise(y, row.method).estimate - truth
        mse = np.mean(error**2)
        expected = [mse, mse / truth.var(ddof=1), np.abs(error).mean(), np.abs(error).max(), truth.std() / error.std()]
        assert [row.mse, row.nmse, row.mae, row.max_error, row.output_snr] == pytest.approx(expected, rel=1e-9)
    emptied = fits.query("method == 'FDR' and threshold == inf")
    assert len(emptied) > 10
    assert set(emptied["status"]) == {"warning"}
    assert emptied["message"].str.contains("rejected no").all()
    assert set(fits.query("method == 'FDR' and threshold < inf")["status"]) == {"ok"}


def test_a_cell_does_not_depend_on_the_rest_of_the_job(cli, job, out):
    cli("run", job, "-o", "part", "--set", "methods=cv", "--set", "grid.signal=doppler", "--set", "grid.snr=3.0")
    assert len(records("part")) == 48
    assert records("part").items() <= records(out).items()


def test_extension_equals_a_fresh_run_and_leaves_old_records_alone(cli, job):
    larger = ("--set", "replicates=100", "--set", "methods=SURE,WS-G,WS-L,FDR,CV")
    cli("run", job, "-o", "grown", "--set", "replicates=50")
    before = records("grown", timings=True)
    assert "4,800 of 8,000 fits to do" in cli("run", job, "-o", "grown", *larger).err
    cli("run", job, "-o", "fresh", *larger)
    assert records("grown") == records("fresh")
    assert before.items() <= records("grown", timings=True).items()


def test_a_longer_signal_widens_the_fields_by_level(cli, job, out):
    before = package.load(out)
    for folder in (out, "fresh"):
        cli("run", job, "-o", folder, "--set", "grid.n=64,200,600")
    assert records(out) == records("fresh")
    pd.testing.assert_frame_equal(package.load(out).query("n < 600").reset_index(drop=True), before)


def test_a_large_campaign_leaves_its_means_to_the_report(cli, job, out, monkeypatch):
    for most, has_tables in ((768, True), (767, False)):
        monkeypatch.setattr("hpcws.cli.outcome.MOST_SUMMARISED", most)
        said = cli("resume", out).out
        assert ("WS-G" in said, "left to the report" in said, "768 fits" in said) == (has_tables, not has_tables, True)


def test_taking_things_out_destroys_nothing(cli, job, out):
    before = records(out, timings=True)
    cli("run", job, "-o", out, "--set", "replicates=3", "--set", "methods=CV", "--set", "grid.signal=Doppler")
    assert records(out, timings=True) == before
    assert {key: counts(cli, out)[key] for key in ("total", "done", "kept")} == {"total": 24, "done": 24, "kept": 744}
    assert "to do" not in cli("run", job, "-o", out).err


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("seed=8", "seed was 7 and is 8"),
        ("method.WS-G.gamma=3", "gamma was the default and is 3.0"),
        ("method.CV.base=SURE", "--redo CV"),
        ("metrics=peak", "lack the metric 'peak'"),
    ],
)
def test_a_change_to_stored_results_is_refused(cli, job, out, setting, named):
    before = (out / "results.h5").read_bytes()
    assert named in cli("run", job, "-o", out, "--set", setting, code=2).err
    assert (out / "results.h5").read_bytes() == before


def test_redo_recomputes_one_method(cli, job, out):
    before = records(out, timings=True)
    assert "192 of 768" in cli("run", job, "-o", out, "--set", "method.WS-G.gamma=3", "--redo", "ws-g").err
    assert {key[1] for key, value in records(out, timings=True).items() if value != before[key]} == {"ws-g"}


@pytest.mark.parametrize("edited", [np.cos(np.arange(40)), np.sin(np.arange(41))])
def test_a_changed_signal_file_is_refused_until_redone(cli, job, edited):
    np.savetxt("mine.csv", np.sin(np.arange(40)))
    cli("run", job, "--record", "mine.csv")
    np.savetxt("mine.csv", edited)
    assert "signal 'mine': its content has changed" in cli("run", job, "--record", "mine.csv", code=2).err
    for words in (["--redo", "mine"], ["-o", "fresh"]):
        cli("run", job, "--record", "mine.csv", *words)
    assert records("results/job") == records("fresh")


@pytest.mark.parametrize("byte", [0, 4, 11, 70, -1])
def test_a_damaged_record_is_found_and_recomputed(cli, out, byte):
    before = records(out)
    with Store(out) as store, store.path.open("r+b") as file:
        file.seek(store.offset(1, 3, 5) + byte % store.dtypes[1].itemsize)
        flipped = file.read(1)[0] ^ 1
        file.seek(-1, os.SEEK_CUR)
        file.write(bytes([flipped]))
    assert (counts(cli, out)["done"], counts(cli, out)["damaged"]) == (767, 1)
    assert "1 of 768 fits to do" in cli("resume", out).err
    assert records(out) == before


def test_a_truncated_store_is_refused_with_a_remedy_that_works(cli, out):
    before, path = records(out), out / "results.h5"
    size = path.stat().st_size
    os.truncate(path, size - 50_000)
    assert f"truncate -s {size} " in cli("resume", out, code=2).err
    os.truncate(path, size)
    assert 0 < counts(cli, out)["done"] < 768
    cli("resume", out)
    assert records(out) == before


def _foreign(path):
    h5py.File(path, "w").close()


def _newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99


def _garbled_job(path):
    path.write_bytes(path.read_bytes().replace(b'"seed": 7', b'"seed": 8'))


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (_foreign, "not a campaign"),
        (_newer, "Upgrade hpcws"),
        (_garbled_job, "damaged"),
        (lambda path: path.write_text("hello"), "not a campaign"),
        (lambda path: path.write_text(""), "not a campaign"),
    ],
)
def test_an_unusable_store_is_named_and_left_alone(cli, job, out, spoil, named):
    spoil(out / "results.h5")
    before = (out / "results.h5").read_bytes()
    for words in (("run", job, "-o", out), *((command, out) for command in ("resume", "status", "export", "report"))):
        assert named in cli(*words, code=2).err
    assert (out / "results.h5").read_bytes() == before


def test_no_space_to_extend_loses_nothing(job, out):
    before = (out / "results.h5").read_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4 * len(before),) * 2)

    assert "file size" in hpcws("run", job, "-o", out, "--set", "replicates=5000", preexec_fn=limit, code=2).stderr
    assert [path.read_bytes() for path in out.iterdir()] == [before]


def test_shards_merge_to_the_whole(cli, job, out):
    for part in (1, 2, 3, 5):
        cli("run", job, "--shard", f"{part}/5")
    shards = sorted(Path("results/job").iterdir())
    assert "missing: shard 4/5 (not given)" in cli("merge", *shards, "-o", "whole", code=75).err
    cli("run", job, "--shard", "4/5", "-o", "late")
    cli("merge", "late", "-o", "whole")
    assert records("whole") == records(out)
    assert (counts(cli, "results/job")["total"], counts(cli, "results/job")["complete"]) == (768, False)
    assert counts(cli, "results/job")["done"] + counts(cli, "late")["done"] == 768


@pytest.mark.parametrize("setting", ["seed=1", "replicates=13", "methods=CV", "grid.n=64", "method.CV.j0=1"])
def test_shards_of_different_jobs_do_not_merge(cli, job, setting):
    cli("run", job, "--shard", "1/2", "-o", "a")
    cli("run", job, "--shard", "2/2", "-o", "b", "--set", setting)
    assert "do not belong together" in cli("merge", "a", "b", "-o", "whole", code=2).err
    assert not Path("whole").exists()


def test_a_merge_does_not_take_over_another_jobs_campaign(cli, job, out):
    cli("run", job, "--shard", "1/2", "-o", "a", "--set", "name=other", "--set", "methods=CV")
    assert "do not belong together" in cli("merge", "a", "-o", out, code=2).err


def test_redoing_a_comparison_method_redoes_its_dependents_in_the_job_and_keeps_the_others(cli, job):
    chain = ("--set", "method.WS-L.compare_with=CV", "--set", "method.FDR.compare_with=CV")
    cli("run", job, "-o", "out", *chain, "--set", "method.WS-G.compare_with=WS-L")
    before = records("out")
    assert "384 of 576" in cli("run", job, "-o", "out", *chain, "--set", "methods=WS-G,FDR,CV", "--redo", "CV").err
    assert records("out") == before
    assert "only its job file" in cli("resume", "out", "--redo", "Bumps", code=2).err


def test_the_documented_h5py_recipe_reads_the_store(out):
    text = (CHECKOUT / "docs" / "store.md").read_text()
    recipe = text.split("```python")[1].split("```")[0].replace("results/primary", str(out))
    scope = {}
    exec(recipe, scope)
    assert scope["fits"]["mse"].ravel().tolist() == package.load(out).query("method == 'WS-G'")["mse"].tolist()
    record = scope["fits"][0, 0].tobytes()
    words = np.frombuffer(record[:-8], "<u4").tolist()
    multipliers = np.frombuffer(hashlib.shake_128(b"hpcws").digest(8 * len(words)), "<u8").tolist()
    checksum = sum(word * (factor | 1) for word, factor in zip(words, multipliers, strict=True)) % 2**64
    assert checksum == int.from_bytes(record[-8:], "little")


def test_status_imports_no_catalogue(out):
    script = "import sys; from hpcws.cli.main import main; main(['status', 'out']); print(*sys.modules)"
    said = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True, timeout=200
    ).stdout
    assert "768 of 768" in said
    assert [word for word in said.split() if word.endswith(".catalogue")] == []
    assert not {"pandas", "pydantic"} & set(said.split())


def test_commands_for_login_nodes_never_load_mpi(out):
    Path("y.txt").write_text("1\n2\n4\n3\n")
    commands = [["status", "out"], ["export", "out"], ["report", "out"], ["denoise", "y.txt"], ["list"]]
    script = (
        f"import sys; from hpcws.cli.main import main; sys.exit(any(map(main, {commands})) or 'mpi4py' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, timeout=200)
