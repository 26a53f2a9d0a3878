"""Campaigns on real NFS: a server and three Slurm nodes, each a Linux kernel of its own (User-Mode Linux).

    python tests/nfs.py [WORD...]       # only the cases whose names hold one of the words

It needs root, Slurm as for the test cluster, and Debian's user-mode-linux, nfs-common, nfs-kernel-server and kmod.
Set MPI4PY_MPIABI=openmpi for Open MPI. Each store is taken from the server's own disk and compared with one process's.
"""

import os
import re
import shlex
import subprocess
import sys
import time

import numpy as np
from helpers.campaigns import SLOW_METHOD, family, hpcws, kill, records, runs, wait_until, write_job
from helpers.cluster import ADDRESSES, MUNGE, PROGRAMS, Cluster, obstacle, running_cluster

from hpcws import estimates
from hpcws.store.ledger import Ledger
from hpcws.store.reader import Store

NEEDED = (*PROGRAMS, "linux.uml", "rpc.nfsd", "mount.nfs", "modprobe", "mkfs.ext4")
MOUNTS = {"3": "vers=3 server:/run/export", "3-nolock": "vers=3,nolock server:/run/export", "4.2": "vers=4.2 server:/"}
# Small records, so that the ranks' writes share pages; and kept estimates, which span them.
JOB = """
replicates = 400
keep_estimates = 400
methods = ["CV", "slow"]
grid = [{ signal = "Blocks", n = 256, snr = [1, 2, 3] }]
method.slow.function = "slow.py:slow"
method.slow.seconds = 0.04
"""
GUEST = """#!/bin/bash
export {environment}
exec >>{folder}/{name}.log 2>&1
mount -t proc proc /proc; mount -t sysfs sys /sys; ln -s /proc/self/fd /dev/fd
mkdir /dev/shm /dev/pts; mount -t devpts pts /dev/pts
for place in /run /dev/shm /var/lib/nfs; do mount -t tmpfs tmp $place; done
mkdir -p /run/tmp /run/spool /run/rpcbind /run/modules/lib /var/lib/nfs/{{sm,sm.bak,v4recovery,rpc_pipefs}}
ln -s /usr/lib/uml/modules /run/modules/lib/modules
hostname {name}; ip link set lo up; ip addr add {address}/24 dev eth0; ip link set eth0 up
modprobe -d /run/modules -a nfsd nfsv3 nfsv4
rpcbind; rpc.statd --no-notify
{role}
touch {folder}/{name}.ready
while :; do
    if mv {folder}/{name}.command /run/command 2>/dev/null; then bash -e /run/command; touch {folder}/{name}.done; fi
    sleep 0.5
done
"""
SERVER = """
modprobe -d /run/modules ext4; mkdir /run/export; mount /dev/ubda /run/export; mount -t nfsd nfsd /proc/fs/nfsd
echo 10 >/proc/sys/fs/nfs/nlm_grace_period; touch /var/lib/nfs/etab
exportfs -i -o rw,no_root_squash,no_subtree_check,fsid=0 10.77.0.0/24:/run/export
rpc.mountd; rpc.nfsd --grace-time 10 --lease-time 10 8
"""


class NfsCluster(Cluster):
    def __init__(self, folder):
        super().__init__(folder, cpus=2, extra="SlurmdTimeout=60\nMessageTimeout=30")
        self.guests = {}

    def boot(self, node):
        if not self.guests:
            subprocess.run(["mkfs.ext4", "-q", self.folder / "disk", "1G"], check=True, stdout=subprocess.DEVNULL)
            self._boot_guest("server", SERVER, f"ubd0={self.folder}/disk")
        mounts = [f"mkdir /run/{name}; mount -t nfs -o nosharecache,{how} /run/{name}" for name, how in MOUNTS.items()]
        self._boot_guest(node, "\n".join([*mounts, MUNGE.format(folder=self.folder), "slurmd -b"]))

    def _boot_guest(self, name, role, *devices):
        script, ready = self.folder / f"{name}.sh", self.folder / f"{name}.ready"
        kept = ("PATH", "HOME", "TMPDIR", "SLURM_CONF")
        environment = shlex.join(f"{key}={self.environment[key]}" for key in kept)
        script.write_text(
            GUEST.format(name=name, folder=self.folder, address=ADDRESSES[name], role=role, environment=environment)
        )
        script.chmod(0o755)
        ready.unlink(missing_ok=True)
        self._ip("tuntap", "add", name, "mode", "tap", check=False)
        self.reconnect(name)
        kernel = [
            "linux.uml",
            "mem=1500M",
            "root=/dev/root",
            "rootfstype=hostfs",
            "rootflags=/",
            "rw",
            f"init={script}",
        ]
        network = f"eth0=tuntap,{name},{self.hardware_address(name)}"
        with (self.folder / f"{name}.console").open("w") as console:
            self.guests[name] = subprocess.Popen(
                [*self.command(), *kernel, network, *devices, "uml_dir=/run/tmp", "con=null", "con0=null,fd:1"],
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
                start_new_session=True,
            )
        wait_until(ready.exists, 120, pause=0.2)

    def crash(self, node):
        self.cut_off(node)
        kill(family(self.guests[node].pid))
        self.guests[node].wait(60)

    def inside(self, guest, text):
        done = self.folder / f"{guest}.done"
        done.unlink(missing_ok=True)
        (self.folder / "command").write_text(text)
        (self.folder / "command").rename(self.folder / f"{guest}.command")
        wait_until(done.exists, pause=0.2)


def contents(folder):
    """Every record and kept estimate."""
    with Store(folder) as store:
        counts = Ledger(store).counts()
        assert (counts.missing, counts.damaged) == (0, 0), counts
    cells = [{"method": method, "snr": snr} for method in ("CV", "slow") for snr in (1, 2, 3)]
    return records(folder), np.array([estimates(folder, **cell) for cell in cells]).tobytes()


class Trial:
    def __init__(self, cluster):
        self.cluster, self.folder = cluster, cluster.folder
        (self.folder / "slow.py").write_text(SLOW_METHOD)
        self.job = write_job(self.folder, JOB)
        hpcws("run", self.job, "-o", self.folder / "calm", "-n", 1)
        self.expected = contents(self.folder / "calm")

    def start(self, mount, name, *flags, size=("--nodes=3", "--ntasks=3")):
        self.name, self.log = name, self.folder / f"{name}.out"
        words = ["hpcws", "run", self.job, "-o", f"/run/{mount}/{name}", "--launcher=srun", "--max-requeues=2", *flags]
        options = ["--parsable", "--no-kill", "--open-mode=append", f"--output={self.log}", *size]
        self.number = self.cluster.run("sbatch", *options, f"--wrap=exec {shlex.join(map(str, words))}")

    def has_ended(self):
        return self.cluster.job(self.number)["JobState"] in ("COMPLETED", "FAILED", "CANCELLED")

    def check(self, writing):
        wait_until(self.has_ended, 900, 1)
        said, copy = self.log.read_text(), self.folder / f"{self.name}.copy"
        assert self.cluster.job(self.number)["ExitCode"] == "0:0", said
        assert "did not read back" not in said, said
        self.cluster.inside("server", f"cp -r '/run/export/{self.name}' '{copy}'")
        assert contents(copy) == self.expected
        assert {run["writing"].partition(" on nfs")[0] for run in runs(copy)} == {writing}

    def wait_for_writes(self):
        """The first line of progress comes some seconds into the fits."""
        wait_until(lambda: self.log.exists() and "%)" in self.log.read_text(), pause=0.2)

    def one_writer(self, mount):
        self.start(mount, f"one:{mount}")
        self.check("one writer")

    def parallel_with_locks(self, mount):
        self.start(mount, f"parallel:{mount}", "--writing=parallel")
        self.check("parallel (MPI-IO)")

    def control_without_locks(self, mount):
        """This one must lose records, or the others show nothing. ROMIO is told to take no locks, as on a disk."""
        unlocked = ("--nodes=3", "--ntasks=3", "--export=ALL,ROMIO_FSTYPE_FORCE=ufs:")
        self.start(mount, f"control:{mount}", "--writing=parallel", size=unlocked)
        wait_until(lambda: self.has_ended() or (self.log.exists() and "read back" in self.log.read_text()), 900, 1)
        lost = re.search(r"([\d,]+) records did not read back", self.log.read_text())
        assert lost, self.log.read_text()
        self.cluster.run("scancel", self.number)  # it would take many more passes
        return f"lost {lost[1]} records in its first pass, as it must"

    def crashed_worker(self, mount):
        self._crash(mount, "n3")

    def crashed_writer(self, mount):
        self._crash(mount, "n1")

    def _crash(self, mount, node):
        self.start(mount, f"crash:{mount}-{node}", "--silence=30s")
        self.wait_for_writes()
        self.cluster.crash(node)
        self.cluster.give_up(node)
        if node == "n1":
            self.cluster.boot(node)
        self.check("one writer")
        assert self.log.read_text().count("fits to do") == 2, "the campaign ended before the crash"
        if node != "n1":
            self.cluster.boot(node)

    def lock_of_a_dead_node(self, mount):
        """Version 3 keeps it for ever. Neither several hosts nor the ranks of one may wait for it."""
        name = f"locked:{mount}"
        self.start(mount, name, "--max-time=0.01s")
        self.cluster.wait_for_jobs()
        hold = f"import fcntl, time; f = open('/run/{mount}/{name}/results.h5', 'r+'); fcntl.lockf(f, fcntl.LOCK_EX)"
        self.cluster.inside("n3", f"python -c \"{hold}; open('/run/held', 'w'); time.sleep(9999)\" &")
        self.cluster.inside("n3", "until [ -e /run/held ]; do sleep 0.5; done")
        self.cluster.crash("n3")
        self.cluster.give_up("n3")
        self.start(mount, name, size=["--nodes=1", "--ntasks=2"])
        self.check("parallel (MPI-IO)")
        self.cluster.boot("n3")


CASES = [
    *((Trial.one_writer, mount) for mount in MOUNTS),
    *((Trial.parallel_with_locks, mount) for mount in ("3", "4.2")),
    (Trial.crashed_worker, "3"),
    (Trial.crashed_writer, "4.2"),
    (Trial.lock_of_a_dead_node, "3"),
    (Trial.crashed_worker, "4.2"),
    (Trial.crashed_writer, "3"),
]
if os.environ.get("MPI4PY_MPIABI") != "openmpi":  # whose MPI-IO is not ROMIO
    CASES.insert(0, (Trial.control_without_locks, "3-nolock"))

if __name__ == "__main__":
    if reason := obstacle(NEEDED):
        sys.exit(reason)
    with running_cluster(NfsCluster) as cluster:
        trial = Trial(cluster)
        for case, mount in CASES:
            label = f"{case.__name__} on NFS {mount}"
            if any(word in label for word in sys.argv[1:] or [""]):
                cluster.wait_for_nodes()
                started = time.monotonic()
                finding = case(trial, mount) or "nothing lost or torn"
                print(f"{label}: {finding} ({time.monotonic() - started:.0f} s)", flush=True)
