"""A batch job on the test cluster, and the fixtures that provide one."""

import os
import re

import pytest

from helpers.campaigns import fits_done, gated_job, records, uninterrupted, wait_until
from helpers.cluster import obstacle, running_cluster

SILENCE = ("--silence", "8s")
# With these, MPI_Init fails in MPICH and in Open MPI.
BROKEN_MPI = {"UCX_TLS": "absent", "OMPI_MCA_pml": "absent"}


@pytest.fixture(scope="module")
def started_cluster():
    if reason := obstacle():
        assert not os.environ.get("CI"), reason
        pytest.skip(reason)
    with running_cluster() as running:
        yield running


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    job = gated_job(tmp_path_factory.mktemp("expected"))
    (job.parent / "gate").unlink()
    return uninterrupted(job)


class Batch:
    """A campaign that cannot end before `let_finish` is called."""

    def __init__(self, cluster, folder, expected):
        self.cluster, self.folder, self.expected = cluster, folder, expected
        self.job, self.out = gated_job(folder), folder / "out"

    def run(self, *words, **options):
        return self.cluster.run(*words, cwd=self.folder, **options)

    def sbatch(self, *words):
        self.number = self.run("sbatch", "--parsable", *words)

    def submit(self, *words):
        said = self.run("hpcws", "submit", self.job, "-o", self.out, *words)
        self.number = re.search(r"job (\d+)", said)[1]

    def start(self, *words):
        """One rank on each node, with rank 0 on the batch node, n1."""
        self.submit("--nodes", 3, "--tasks", 1, *words)
        self.wait_for_fits()

    def wait_for_fits(self):
        wait_until(lambda: fits_done(self.out), pause=0.1)

    def wait_for_log(self, text, times=1):
        wait_until(lambda: self.log.count(text) >= times, pause=0.1)

    def rank(self, node):
        return wait_until(lambda: list(self.cluster.ranks(node).values()))[0]

    def supervisor(self):
        """The process of the batch script, on n1."""
        processes = self.cluster.init("n1").children(recursive=True)
        return next(process for process in processes if "--report" in process.cmdline())

    def let_finish(self):
        (self.folder / "gate").unlink(missing_ok=True)
        self.cluster.wait_for_jobs()

    def check(self, restarts=0):
        (self.folder / "gate").unlink(missing_ok=True)
        page = self.out / "report" / "index.html"  # a job that requeues seems to have ended for a moment
        wait_until(lambda: page.exists() or not self.run("squeue", "--noheader"), 400, pause=0.3)
        self.cluster.wait_for_jobs()
        fields = self.cluster.job(self.number)
        assert (fields["ExitCode"], fields["Restarts"]) == ("0:0", str(restarts))
        assert records(self.out) == self.expected
        assert page.exists()
        assert "Traceback" not in self.log

    @property
    def log(self):
        return "".join(path.read_text() for path in self.folder.rglob("slurm-*.out"))


@pytest.fixture
def batch(started_cluster, tmp_path, expected):
    started_cluster.mend()
    batch = Batch(started_cluster, tmp_path, expected)
    yield batch
    print(batch.log)
