"""A real one-node Slurm in a network namespace of its own, so that it listens on loopback alone."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from campaigns import family, kill, wait_until

from hpcws.runner.launcher import OPEN_MPI_SETTINGS

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip")
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.sock,cred_expire=5
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/ctld.pid
SlurmdPidFile={folder}/d.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=32 State=UNKNOWN
PartitionName=test Nodes=ALL Default=YES State=UP
"""


def obstacle():
    """Why this machine cannot run the cluster, if it cannot."""
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        return f"not installed: {', '.join(missing)}"
    return None if os.geteuid() == 0 else "a Slurm of its own needs root"


class Cluster:
    def __init__(self, folder, holder):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        settings = [f"SLURM_CONF={folder}/slurm.conf", f"PATH={path}", *map("=".join, OPEN_MPI_SETTINGS.items())]
        self.prefix = ["nsenter", f"--net=/proc/{holder}/ns/net", "env", *settings]

    def run(self, *words, cwd=None, check=True):
        command = [*self.prefix, *map(str, words)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=cwd)
        assert not (check and result.returncode), result.stderr
        return result.stdout.strip()

    def wait_until_idle(self):
        wait_until(lambda: not self.run("squeue", "--noheader"), 400)


@contextmanager
def running_cluster():
    with tempfile.TemporaryDirectory(dir="/tmp") as name, ExitStack() as stack:

        def start(*command):
            process = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            )
            stack.callback(lambda: kill(family(process.pid)))
            return process

        folder = Path(name)
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=socket.gethostname().split(".")[0], folder=folder))
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        for inner in ("state", "spool"):
            (folder / inner).mkdir()
        holder = start("unshare", "--net", "sleep", "3600")
        wait_until(lambda: os.readlink(f"/proc/{holder.pid}/ns/net") != os.readlink("/proc/self/ns/net"), 10)
        cluster = Cluster(folder, holder.pid)
        cluster.run("ip", "link", "set", "lo", "up")
        cluster.run("ip", "addr", "add", "127.0.0.2/8", "dev", "lo")  # name look-up fails with loopback's own alone
        files = {"socket": "sock", "key-file": "key", "pid-file": "pid", "log-file": "log", "seed-file": "seed"}
        start(
            *cluster.prefix,
            "munged",
            "--foreground",
            "--force",
            *(f"--{flag}={folder}/munge.{end}" for flag, end in files.items()),
        )
        wait_until((folder / "munge.sock").exists, 30)
        start(*cluster.prefix, "slurmctld", "-D")
        start(*cluster.prefix, "slurmd", "-D")
        wait_until(lambda: cluster.run("sinfo", "--noheader", "--format=%T", check=False) == "idle", 60)
        try:
            yield cluster
        finally:
            cluster.run("scancel", "--partition=test")
            cluster.wait_until_idle()
