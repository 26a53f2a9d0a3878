"""What heavy methods need: seeds for their libraries, cores, a device, memory, and no trace left behind."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import campaigns
from helpers.functions import attempts, firsts, inspected, value_of, write
from hypothesis import given
from hypothesis import strategies as st

import hpcws
from hpcws.core.share import Share, allowed_cores, divide_nodes
from hpcws.core.threads import THREAD_VARIABLES, thread_limits
from hpcws.runner.slurm.script import memory_of_a_node

slow = pytest.mark.slow
JOB = """
replicates = 4
methods = ["mine"]
grid = [{ signal = "Bumps", n = 32, snr = [1, 3] }]
method.mine.function = "mine.py:fit"
"""
HEAD = "import os, random, subprocess, tempfile, time, warnings\nimport numpy as np\nimport hpcws\n"
TORCH_SCRIPT = """
import sys, torch, hpcws
torch.manual_seed(1)
NET = torch.nn.Sequential(torch.nn.Conv1d(1, 4, 3, padding=1), torch.nn.Dropout(0.2), torch.nn.Conv1d(4, 1, 1)).double()
GAIN = torch.tensor([float(sys.argv[4])])
def network(y):
    with torch.no_grad():
        return (GAIN * NET(torch.tensor(y)[None, None])[0, 0]).numpy()
job = {"replicates": int(sys.argv[1]), "methods": [network], "grid": {"signal": "Doppler", "n": 64, "snr": 3}}
hpcws.run(job, sys.argv[2], ranks=int(sys.argv[3]))
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def defined(source):
    write({"mine.py": HEAD + source})
    return inspected()


def script(*words, code=0):
    done = subprocess.run([sys.executable, "study.py", *map(str, words)], capture_output=True, text=True, timeout=400)
    assert done.returncode == code, done.stderr
    return done.stderr


def is_gone(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


@pytest.mark.trial
def test_a_torch_model_with_dropout_is_repeatable_and_its_script_can_be_run_again():
    if not os.environ.get("CI"):
        pytest.importorskip("torch")
    write({"study.py": TORCH_SCRIPT})
    script(3, "out", 1, 1)
    script(6, "out", 1, 1)
    script(6, "fresh", 2, 1)
    assert campaigns.records("out") == campaigns.records("fresh")
    assert set(hpcws.load("out")["status"]) == {"ok"}
    assert "the global 'GAIN'" in script(7, "out", 1, 2, code=1)


@pytest.mark.trial
def test_a_scripts_precision_reaches_the_ranks():
    if not os.environ.get("CI"):
        pytest.importorskip("torch")
    source = """
import sys, torch, hpcws
torch.set_default_dtype(getattr(torch, sys.argv[1]))
def bits(y): return hpcws.Fit(y, diagnostics={"bits": torch.finfo().bits})
hpcws.run({"replicates": 2, "methods": [bits], "grid": {"signal": "Doppler", "n": 64, "snr": 3}}, "out", ranks=1)"""
    write({"study.py": source})
    script("float64")
    assert set(hpcws.load("out")["bits"]) == {64}
    assert "the precision that the script has" in script("float32", code=1)


@slow
@pytest.mark.parametrize(("setting", "is_lost"), [("pass", False), ("mine.SHARE = 0.2", True)])
def test_a_script_is_told_of_a_setting_in_its_module_that_the_ranks_lack(setting, is_lost):
    module = "import threading\nLOCK, SHARE, BEGAN = threading.Lock(), 0.9, time.time()\n"
    module += "def fit(y): return LOCK and SHARE * y"
    run = "hpcws.run({'replicates': 2, 'methods': [mine.fit], 'grid': {'signal': 'Bumps', 'n': 32, 'snr': 3}}, ranks=1)"
    write({"mine.py": HEAD + module, "study.py": f"import hpcws, mine\n{setting}\n{run}"})
    assert re.findall(r"warning: (.*) is not the same", script()) == ["mine.SHARE"] * is_lost


@slow
@pytest.mark.parametrize(("seeding", "repeats"), [("pass", False), ("np.random.seed(0)", True)])
def test_a_noise_that_seeds_itself_is_warned_of(cli, capsys, seeding, repeats):
    source = f"def fit(y): return 0 * y\ndef hiss(truth, sigma): {seeding}; return np.random.normal(size=truth.size)"
    job = JOB.replace('["mine"]', '["mine", "Noisy"]').replace("snr", 'noise = "hiss", snr')
    write({"mine.py": HEAD + source, "job.toml": job + 'noise.hiss.function = "mine.py:hiss"'})
    warning = "Every replicate with the noise 'hiss' gave the same errors"
    assert (warning in cli("run", "job.toml", "-o", "out").err) == repeats
    hpcws.run("job.toml", "out", ranks=1)
    assert (warning in capsys.readouterr().err) == repeats


@slow
@pytest.mark.parametrize(
    "source",
    [
        "def fit(y):\n    if y[0] < 2: return y\n    from numpy.random import normal\n    return y + normal()",
        "import numba\n@numba.njit\ndef fit(y): return y + np.random.normal() + random.random()",
        "WEIGHT = np.random.normal() + random.random()\ndef fit(y): return y + WEIGHT",
    ],
    ids=["imported late", "numba", "drawn on loading"],
)
def test_global_generators_give_the_same_numbers_in_every_process(source):
    function = defined(source)
    found = attempts(function, 5)
    assert firsts(found) == firsts(attempts(function, 5)) != list(range(5))
    assert {each.fit.warnings for each in found} == {()}


@slow
def test_a_script_carries_no_copy_of_a_global_generator():
    source = """
import sys, hpcws, scipy.stats
from numpy.random import normal
from random import gauss
from scipy.stats import t
LAW = scipy.stats.laplace(scale=2)
def by_name(truth, sigma): return t.rvs(5, size=truth.size)
def frozen(truth, sigma): return LAW.rvs(truth.size)
def methods(truth, sigma): return normal(size=truth.size) + gauss(0, 1)
grid = {"signal": "Doppler", "n": 32, "snr": 3, "noise": [by_name, frozen, methods]}
hpcws.run({"replicates": int(sys.argv[1]), "methods": ["Noisy"], "grid": grid}, "out", ranks=1)"""
    write({"study.py": source})
    script(3)
    script(6)
    fits = hpcws.load("out")
    assert (fits["mse"].nunique(), set(fits["status"])) == (18, {"ok"})


FALLING_BACK = """
warnings.filterwarnings("ignore", "harmless")
warnings.filterwarnings("error", category=RuntimeWarning)
np.seterr(over="raise")
def fit(y):
    warnings.warn("harmless")
    try: np.log(y - y)
    except RuntimeWarning: y = y + 1
    try: np.exp(y + 1000)
    except FloatingPointError: y = y + 10
    return y
"""


@slow
def test_a_files_warning_filters_hold():
    assert value_of(defined(FALLING_BACK)) == 11


@slow
def test_so_do_a_scripts_and_run_tells_of_warnings():
    run = """
def shaky(y):
    warnings.warn("shaky")
    return y
job = {"replicates": 3, "keep_estimates": 1, "methods": [fit, shaky], "grid": {"signal": "Bumps", "n": 32, "snr": 3}}
hpcws.run(job, "out", ranks=1)"""
    write({"study.py": HEAD + FALLING_BACK + run})
    assert "3 fits have warnings" in script()
    assert np.allclose(hpcws.estimates("out", method="fit") - hpcws.estimates("out", method="shaky"), 11)
    write({"study.py": HEAD + FALLING_BACK.replace("RuntimeWarning)", "FutureWarning)") + run})
    assert "turns into errors" in script(code=1)


@given(st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from([(0, 1, 2, 3), (4, 5, 6), (7,)])), max_size=12))
def test_ranks_get_cores_of_their_own_unless_they_outnumber_them(ranks):
    shares = divide_nodes(ranks)
    for host in "ab":
        local = [share for share, (other, _) in zip(shares, ranks, strict=True) if other == host]
        cores = [core for share in local for core in share.cores]
        assert [(share.local_rank, share.local_ranks) for share in local] == [
            (k, len(local)) for k in range(len(local))
        ]
        assert len(cores) == len(set(cores))
    for share, rank in zip(shares, ranks, strict=True):
        assert set(share.cores) <= set(rank[1])
        assert len(share.cores) == len(rank[1]) // ranks.count(rank)


@slow
@pytest.mark.parametrize(
    ("variables", "local_ranks", "threads"),
    [
        ({}, 1, 1),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8"}, 2, 4),
        ({"SLURM_CPUS_PER_TASK": "8", "SLURM_CPUS_ON_NODE": "8"}, 8, 1),
        ({"SLURM_CPUS_PER_TASK": "4", "OMP_NUM_THREADS": "1"}, 1, 1),
        ({"OMP_NUM_THREADS": "3"}, 1, 3),
    ],
)
def test_threads_come_from_slurm_or_from_the_user(monkeypatch, variables, local_ranks, threads):
    inherited = {name: value for name, value in os.environ.items() if "THREADS" not in name} | variables
    for name in os.environ.keys() - inherited.keys():
        monkeypatch.delenv(name)
    for name, value in (inherited | thread_limits(inherited | thread_limits(inherited))).items():  # as a rank has them
        monkeypatch.setenv(name, value)
    function = defined(f"def fit(y): return np.resize([int(os.environ[name]) for name in {THREAD_VARIABLES}], y.size)")
    (attempt,) = attempts(function, share=Share(local_ranks=local_ranks))
    assert set(attempt.fit.estimate) == {threads}


@slow
def test_each_rank_gives_its_function_other_cores_and_another_device():
    source = """
def fit(y):
    rank, cores = os.environ["HPCWS_LOCAL_RANK"], os.sched_getaffinity(0)
    open(f"came-{rank}", "a").close()
    while not (os.path.exists("came-0") and os.path.exists("came-1")): time.sleep(0.01)
    devices = os.environ["CUDA_VISIBLE_DEVICES"].replace(",", "")
    seen = {"rank": int(rank), "devices": int(devices), "core": min(cores), "cores": len(cores)}
    return hpcws.Fit(y, diagnostics=seen)"""
    write({"mine.py": HEAD + source, "job.toml": JOB})
    campaigns.hpcws("run", "job.toml", "-o", "out", "-n", 2, env=os.environ | {"CUDA_VISIBLE_DEVICES": "1,2,3"})
    seen = hpcws.load("out")[["rank", "devices", "core", "cores"]].drop_duplicates().sort_values("rank")
    assert seen["devices"].tolist() == [123, 231]
    if half := len(allowed_cores()) // 2:
        assert seen[["core", "cores"]].to_numpy().tolist() == [
            [allowed_cores()[0], half],
            [allowed_cores()[half], half],
        ]


WRAPPER = """
def fit(y):
    name = tempfile.mkstemp()[1]
    subprocess.run(["setsid", "--wait", "sh", "-c", f"echo $$ {name} > new; mv new started; exec sleep 600"])
    return y"""


@slow
@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGKILL])
@pytest.mark.parametrize("ranks", [1, 2])
def test_no_program_or_temporary_file_outlives_a_killed_run(number, ranks):
    write({"mine.py": HEAD + WRAPPER, "job.toml": JOB})
    with campaigns.started("run", "job.toml", "-n", ranks, via=["env", "--default-signal=HUP"]) as run:
        campaigns.wait_until(Path("started").exists)
        pid, file = Path("started").read_text().split()
        program = psutil.Process(int(pid))
        assert Path(file).exists()
        run.send_signal(number)
        try:
            campaigns.wait_until(lambda: is_gone(program) and not Path(file).parents[1].exists(), 60)
        finally:
            campaigns.kill([program])


@slow
def test_nor_a_fit_that_is_ended():
    found = attempts(defined(WRAPPER.replace("    name =", "    if y[0] == 0: return y\n    name =")), 2, time_limit=1)
    pid, file = Path("started").read_text().split()
    assert "time limit" in found[1].message
    assert not Path(file).parents[1].exists()
    campaigns.wait_until(lambda: not psutil.pid_exists(int(pid)) or is_gone(psutil.Process(int(pid))), 60)


@slow
def test_a_suspension_does_not_count_against_the_time_limit():
    source = """
def fit(y):
    with open("calls", "a") as calls: calls.write(".")
    while os.path.getsize("calls") == 6 and not os.path.exists("go"): time.sleep(0.01)
    time.sleep(0.2)
    return y"""
    write({"mine.py": HEAD + source, "job.toml": "fit_time_limit = 3\n" + JOB, "calls": ""})
    with campaigns.started("run", "job.toml", "-o", "out", "-n", 1) as run:
        campaigns.wait_until(lambda: os.path.getsize("calls") == 6)
        with campaigns.suspended(run.pid):
            time.sleep(4)  # the suspension itself
            Path("go").touch()
        campaigns.finish(run)
    fits = hpcws.load("out")
    assert (set(fits["status"]), set(fits["tries"])) == ({"ok"}, {1})
    assert fits["seconds"].max() > 4


@slow
def test_the_dry_run_and_submit_foretell_memory(cli):
    def foretold(source):
        write({"mine.py": HEAD + source, "job.toml": JOB})
        return float(re.search(r"about (\d+) MB for each rank", cli("run", "job.toml", "--dry-run").out)[1])

    more = foretold("def fit(y): return y + np.ones(200 * 10**6 // 8)[0]") - foretold("def fit(y): return y")
    assert more == pytest.approx(200, abs=30)
    said = cli("submit", "job.toml", "--tasks=64", "--sbatch=--mem=1G", "--dry-run").err
    assert "for a node with 64" in said
    assert "and the job gets 1.1 GB" in said


@pytest.mark.parametrize(
    ("flags", "size"),
    [(["--mem=8G"], 8 << 30), (["--mem 500"], 500 << 20), (["--mem-per-cpu=1G", "--cpus-per-task=2"], 8 << 30)],
)
def test_the_memory_that_sbatch_is_asked_for(flags, size):
    assert memory_of_a_node(4, None, flags) == size
