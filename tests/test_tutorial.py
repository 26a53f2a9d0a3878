"""docs/tutorial.md, followed to the letter."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers.campaigns import TIME_LIMIT
from helpers.cluster import obstacle, running_cluster
from helpers.paths import CHECKOUT

import hpcws

TEXT = (CHECKOUT / "docs" / "tutorial.md").read_text()
# The sentence before a block names its file; a block without one is typed at the prompt.
STEPS = re.findall(r"(?:(Save|Add)\s[^`.]*`([\w.]+)`:\n\n)?```\w+\n(.*?)```", TEXT, re.DOTALL)

pytestmark = pytest.mark.slow


def follow(folder, submit):
    """Gives what was printed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for verb, name, text in STEPS:
        if name:
            with (folder / name).open("w" if verb == "Save" else "a") as file:
                file.write(f"\n{text}")
        elif text.startswith("hpcws submit"):
            submit(text)
        else:
            options = {"cwd": folder, "env": environment, "stdin": subprocess.DEVNULL, "timeout": TIME_LIMIT}
            result = subprocess.run(["bash", "-ec", text], capture_output=True, text=True, **options)
            assert result.returncode == 0, text + result.stdout + result.stderr
            printed += result.stdout + result.stderr
    assert (folder / "paper.pdf").read_bytes().startswith(b"%PDF")
    assert not re.search("Overfull|Float too large", (folder / "paper.log").read_text(errors="replace"))
    return printed


@pytest.fixture(autouse=True)
def programs():
    if missing := [name for name in ("Rscript", "pdflatex") if not shutil.which(name)]:
        assert "CI" not in os.environ
        pytest.skip(f"not installed: {', '.join(missing)}")
    if subprocess.run(["Rscript", "-e", "library(wavethresh)"], capture_output=True, timeout=TIME_LIMIT).returncode:
        assert "CI" not in os.environ
        pytest.skip("R lacks wavethresh")


def test_on_a_laptop(tmp_path):
    printed = follow(tmp_path, lambda command: None)
    assert "300 of 1,200 fits to do" in printed
    assert "hpcws: warning" not in printed
    assert hpcws.summary(tmp_path / "results" / "study")["replicates"].tolist() == [50] * 24 * 4
    means = hpcws.summary(tmp_path / "results" / "study").groupby(["noise", "method"])["nmse"].mean()
    header, _, *rows = (line.strip("| ").split(" | ") for line in TEXT.splitlines() if line.startswith("|"))
    for noise, *entries in rows:
        assert [float(entry.strip("*")) for entry in entries] == pytest.approx(list(means[noise][header[1:]]), abs=5e-4)
        assert [name for name, entry in zip(header[1:], entries, strict=True) if "*" in entry] == [
            means[noise].idxmin()
        ]
    assert len(rows) == 4
    assert b"STIXGeneral" in (tmp_path / "column" / "figures" / "error_by_ar1_phi.pdf").read_bytes()


@pytest.mark.cluster
def test_with_slurm(tmp_path):
    if reason := obstacle():
        assert "CI" not in os.environ
        pytest.skip(reason)

    def submit(command):
        with running_cluster() as cluster:
            cluster.run("bash", "-ec", command, cwd=tmp_path)
            cluster.wait_for_jobs()

    follow(tmp_path, submit)
    assert hpcws.summary(tmp_path / "results" / "study")["replicates"].tolist() == [100] * 24 * 4
