"""The package as users get it, away from the checkout. It borrows this environment's dependencies."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers.paths import CHECKOUT

pytestmark = pytest.mark.trial


def call(*words, **options):
    result = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=500, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_an_installed_wheel_runs_and_is_never_written_to(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        CHECKOUT, source, ignore=shutil.ignore_patterns(".*", "results", "build", "*.egg-info", "__pycache__")
    )
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, source)
    before = sorted(site.rglob("*"))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path)}}
    command = (sys.executable, "-m", "hpcws")
    assert str(site / "hpcws" / "jobs") in call(*command, "list", **options)
    assert "800 fits: 0 failed" in call(*command, "run", "example", "--set", "methods=CV,mine", "-n", 2, **options)
    call(*command, "report", "results/example", **options)
    assert "#SBATCH" in call(*command, "submit", "primary", "--dry-run", **options)
    assert len(list(site.glob("hpcws/paper/published/*.csv"))) == 16
    assert sorted(site.rglob("*")) == before


@pytest.mark.skipif(not shutil.which("unshare") or os.geteuid() != 0, reason="mounting a small disk needs root")
def test_a_full_disk_and_a_read_only_folder_lose_nothing(tmp_path):
    script = """
        mount -t tmpfs -o size=4m none disk
        hpcws() { "$0" -m hpcws "$@" --set methods=CV --set replicates=2000 2>&1 >/dev/null; echo "exit $?"; }
        for ranks in 1 2; do
            rm -rf disk/*
            hpcws run example -o disk/out --shard 1/1 --max-time 0.001s
            head -c 4m /dev/zero > disk/filler 2>/dev/null; truncate -s -400k disk/filler
            hpcws run example -o disk/out --shard 1/1 -n $ranks
            hpcws run example -o disk/other
            rm disk/filler
            hpcws run example -o disk/out --shard 1/1 -n $ranks
        done
        mount -o remount,ro disk
        hpcws run example -o disk/out
        "$0" -m hpcws status disk/out
    """
    (tmp_path / "disk").mkdir()
    said = call("unshare", "--mount", "bash", "-c", script, sys.executable, cwd=tmp_path)
    assert [line[5:] for line in said.splitlines() if line.startswith("exit")] == ["75", "2", "2", "0"] * 2 + ["2"], (
        said
    )
    assert said.count("The disk is full") == said.count("free some space, or choose another place") == 2
    assert said.count("of 8,000 fits to do") == 2
    assert "The folder is read-only" in said
    assert "complete, 8,000 of 8,000" in said
