"""A real Slurm: a login node, head, and three nodes, n1 to n3, each in namespaces of its own, with no route out.

All see this machine's files, but for /run and /dev/shm, which each has to itself.
"""

import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil

from helpers.campaigns import kill, ranks_of, wait_until

NODES = ("n1", "n2", "n3")
ADDRESSES = {"n1": "10.77.0.1", "n2": "10.77.0.2", "n3": "10.77.0.3", "server": "10.77.0.4", "head": "10.77.0.254"}
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip")
CONFIGURATION = """
ClusterName=test
SlurmctldHost=head
SlurmUser=root
AuthInfo=socket=/run/munge.sock,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir=/run/spool
SlurmctldPidFile=/run/ctld.pid
SlurmdPidFile=/run/d.pid
TmpFS=/run/tmp
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
KillWait=5
GresTypes=gpu
TaskProlog={folder}/prolog
NodeName=n[1-3] CPUs={cpus} Gres=gpu:{gpus} State=UNKNOWN
PartitionName=test Nodes=ALL Default=YES State=UP
{extra}
"""
# A test gives one node's tasks further variables through this file of that node. A batch script gets none.
NODE_SETTINGS = "/run/task-settings"
PROLOG = f'#!/bin/sh\n[ -z "$SLURM_STEP_ID" ] || [ ! -e {NODE_SETTINGS} ] || cat {NODE_SETTINGS}\n'
MOCK_GPUS = ("/dev/null", "/dev/zero")
# A host lives until its standard input is closed, so none outlives the tests.
HOST = """
hostname {name}; ip link set lo up
mount --bind {folder}/hosts /etc/hosts
mount -t tmpfs run /run; mount -t tmpfs shm /dev/shm; mount -t sysfs sys /sys
mkdir /run/tmp /run/spool
echo ready; read -r _
{daemons}
read -r _
"""
MUNGE = (
    "munged --force --socket=/run/munge.sock --key-file={folder}/munge.key --pid-file=/run/munge.pid "
    "--log-file=/run/munge.log --seed-file=/run/munge.seed"
)


def obstacle(programs=PROGRAMS):
    """Why this machine cannot run the cluster, if it cannot."""
    if missing := [program for program in programs if not shutil.which(program)]:
        return f"not installed: {', '.join(missing)}"
    return None if os.geteuid() == 0 else "a Slurm of its own needs root"


class Cluster:
    def __init__(self, folder, cpus=2, extra="SlurmdTimeout=20"):
        self.folder, self.hosts, self._altered = folder, {}, set()
        self.environment = os.environ | {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "TMPDIR": "/run/tmp",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_hwloc_base_binding_policy": "none",  # the nodes share their cores
        }
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(folder=folder, cpus=cpus, gpus=len(MOCK_GPUS), extra=extra)
        )
        (folder / "gres.conf").write_text("".join(f"Name=gpu File={device}\n" for device in MOCK_GPUS))
        (folder / "prolog").write_text(PROLOG)
        (folder / "prolog").chmod(0o755)
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # unused, but ends slurmd's search for one
        names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        (folder / "state").mkdir()

    def start(self):
        self._make_host("head", "slurmctld -D")
        self.run("ip", "link", "add", "br0", "type", "bridge")
        self._connect("head", "br0")
        for node in NODES:
            self.boot(node)
        self.wait_for_nodes()

    def stop(self):
        for name in list(self.hosts):
            self._end_host(name)

    def boot(self, node):
        self._make_host(node, "slurmd -D -b")
        peer = ("peer", "name", "eth0", "address", self.hardware_address(node), "netns", self.init(node).pid)
        self._ip("link", "del", node, check=False)
        self._ip("link", "add", node, "type", "veth", *peer)
        self.reconnect(node)
        self._connect(node, "eth0")

    def crash(self, node):
        self.cut_off(node)  # first, as a dead node closes no connection
        self._end_host(node)

    def cut_off(self, node):
        """The node keeps running, and keeps the shared files."""
        self._ip("link", "set", node, "nomaster")

    def reconnect(self, node):
        self._ip("link", "set", node, "master", "br0", "up")

    def give_up(self, *nodes):
        """Mark the nodes as down, as Slurm would some time after a crash."""
        self.run("scontrol", "update", f"NodeName={','.join(nodes)}", "State=DOWN", "Reason=broken")

    def set_for_tasks(self, node, **variables):
        lines = "".join(f"export {name}={value}\n" for name, value in variables.items())
        self.run("sh", "-c", f'printf %s "$0" >{NODE_SETTINGS}', lines, host=node)
        self._altered.add(node)

    def hide(self, node, folder):
        """Make a folder look empty on one node."""
        self.run("mount", "-t", "tmpfs", "empty", folder, host=node)
        self._altered.add(node)

    def mend(self):
        """End all jobs, and replace the nodes that a test has broken."""
        self.run("scancel", "--partition=test")
        for node in NODES:
            is_altered = node in self._altered or node not in self.hosts
            if is_altered or "br0" not in self._ip("link", "show", node) or self.ranks(node):
                if node in self.hosts:
                    self.crash(node)
                self.give_up(node)
                self.boot(node)
        self._altered.clear()
        self.wait_for_nodes()

    def command(self, host="head", cwd=None):
        """The words that run a command on a host."""
        settings = [f"{key}={value}" for key, value in self.environment.items() if os.environ.get(key) != value]
        return ["nsenter", "-t", str(self.init(host).pid), "-a", "env", "-C", str(cwd or self.folder), *settings]

    def run(self, *words, host="head", cwd=None, check=True):
        command = [*self.command(host, cwd), *map(str, words)]
        result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=240)
        assert not (check and result.returncode), result.stdout + result.stderr
        return result.stdout.strip()

    def job(self, number):
        """Slurm's fields of a job."""
        return dict(re.findall(r"(\w+)=(\S*)", self.run("scontrol", "show", "job", number)))

    def ranks(self, node):
        return ranks_of(self.init(node))

    def init(self, host):
        return psutil.Process(self.hosts[host].pid).children()[0]

    def wait_for_nodes(self):
        wait_until(lambda: self.run("sinfo", "--noheader", "--format=%T %D", check=False) == "idle 3", pause=0.2)

    def wait_for_jobs(self, seconds=400):
        """A job on a node that is gone stays in the state "completing" for long."""
        wait_until(lambda: not self.run("squeue", "--noheader", "--states=PD,R,S,CF"), seconds, pause=0.3)

    @staticmethod
    def hardware_address(host):
        return f"02:00:00:00:00:0{ADDRESSES[host][-1]}"

    def _ip(self, *words, check=True):
        """In the login node's network, but with this machine's process numbers."""
        command = ["nsenter", "-t", self.init("head").pid, "--net", "ip", *words]
        return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=check, timeout=60).stdout

    def _make_host(self, name, daemon):
        daemons = f"{MUNGE.format(folder=self.folder)}; {daemon} >>{self.folder}/{name}.log 2>&1 &"
        spaces = ("--net", "--uts", "--ipc", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
        self.hosts[name] = subprocess.Popen(
            ["unshare", *spaces, "bash", "-ec", HOST.format(name=name, folder=self.folder, daemons=daemons)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=self.environment,
            start_new_session=True,
        )
        assert self.hosts[name].stdout.readline() == b"ready\n", self.hosts[name].stderr.read()

    def _connect(self, host, device):
        self.run("sh", "-c", f"ip addr add {ADDRESSES[host]}/24 dev {device}; ip link set {device} up", host=host)
        self.hosts[host].stdin.write(b"start the daemons\n")
        self.hosts[host].stdin.flush()

    def _end_host(self, name):
        kill([self.init(name)])  # and with it, all of its namespace
        self.hosts.pop(name).communicate(timeout=60)


@contextmanager
def running_cluster(kind=Cluster, **settings):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        Path(name).chmod(0o755)
        cluster = kind(Path(name), **settings)
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()
