import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hpcws.core import lease
from hpcws.core.files import replacing
from hpcws.core.lease import Busy, Lease, LeaseLost
from hpcws.store.campaign import claimed


def test_holders_never_overlap(tmp_path):
    inside, most = [], []

    def hold(_):
        with Lease(tmp_path, patience=100):
            inside.append(1)
            time.sleep(0.01)
            most.append(len(inside))
            inside.pop()

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(hold, range(24)))
    assert most == [1] * 24


def test_the_claim_of_a_dead_process_is_cleared(tmp_path):
    script = "from hpcws.core.lease import *; Lease(Path(), 0).__enter__(); os._exit(0)"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60, cwd=tmp_path)
    (stale,) = tmp_path.iterdir()
    with Lease(tmp_path, patience=0):
        assert not stale.exists()


def test_a_claim_is_dead_if_its_process_id_now_belongs_to_a_later_process(tmp_path):
    with Lease(tmp_path, patience=0):
        (own,) = tmp_path.iterdir()
    prefix, space, pid, started, *rest = own.name.split("-")
    own.touch()
    with pytest.raises(Busy), Lease(tmp_path, patience=0):
        pass
    earlier = own.rename(tmp_path / "-".join([prefix, space, pid, str(int(started) - 60), *rest]))
    with Lease(tmp_path, patience=0):
        assert not earlier.exists()


def test_another_machine_holds_only_while_its_heart_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "HEARTBEAT", 0.05)
    monkeypatch.setattr(lease, "SILENCE", 1.0)
    with Lease(tmp_path, patience=0):
        (claim,) = tmp_path.iterdir()
        monkeypatch.setattr(lease, "_process_space", lambda: "elsewhere")
        with pytest.raises(Busy), Lease(tmp_path, patience=0):
            pass
    claim.write_text('{"beat": 3}')
    with Lease(tmp_path, patience=0):
        assert not claim.exists()


def test_a_restarted_job_takes_over_from_its_earlier_self_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "_TRUST", -1.0)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    with Lease(tmp_path, patience=0) as earlier:
        for job, restarts in (("7", "0"), ("8", "1")):
            monkeypatch.setenv("SLURM_JOB_ID", job)
            monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
            with pytest.raises(Busy), Lease(tmp_path, patience=0):
                pass
        earlier.claim.confirm()
        monkeypatch.setenv("SLURM_JOB_ID", "7")
        with Lease(tmp_path, patience=0) as later:
            later.claim.confirm()
            with pytest.raises(LeaseLost):
                earlier.claim.confirm()


def test_a_holder_that_has_lost_its_lease_replaces_no_store(tmp_path):
    store = tmp_path / "results.h5"
    store.write_text("the new holder's")
    with claimed(tmp_path) as claim, pytest.raises(LeaseLost), replacing(store) as partial:
        partial.write_text("stale")
        claim.path.unlink()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the new holder's"]
