"""Starting ranks on the nodes of a batch job, and leaving out the nodes that prove bad."""

import os
import shlex
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hpcws.core.errors import InputError, RunError, notify
from hpcws.runner.mpi.library import is_open_mpi, library_of_ranks, srun_plugin
from hpcws.runner.ranks.link import NodeCheck
from hpcws.runner.settings import Settings
from hpcws.runner.slurm import allocation
from hpcws.runner.slurm.node_trials import NodeTrials
from hpcws.runner.slurm.watchdog import Watchdog
from hpcws.runner.stop import Stop
from hpcws.runner.supervision.launcher import Launcher, find_mpiexec, observed_rank_command, shell_command

_MOST_STRIKES = 2  # a first loss may be the rank's own; a second on that node is taken for the node's
_SILENCES_FOR_THE_CONTROLLER = 30
_SIZE_VARIABLES = ("SLURM_NTASKS_PER_NODE", "SLURM_NTASKS", "SLURM_NPROCS", "SLURM_NNODES", "SLURM_JOB_NUM_NODES")
# The supervisor talks to its ranks through these streams, whatever the user's defaults for srun are.
_SRUN_FLAGS = ("--kill-on-bad-exit=1", "--input=0", "--output=all", "--error=all")


class SlurmLauncher(Launcher):
    """text: srun, mpirun, mpiexec, or a whole command, which learns of the nodes left from Slurm's variables."""

    def __init__(self, text: str, settings: Settings, stop: Stop) -> None:
        super().__init__(Path(text.split()[0]).name, [])
        self._text, self._silence, self._stop = text, settings.silence, stop
        self._tasks = allocation.tasks_by_node()
        self._watchdog = None
        if batch_node := os.environ.get("SLURMD_NODENAME"):
            self._watchdog = Watchdog(batch_node, list(self._tasks), settings)
        self._library = library_of_ranks()
        self._folder = tempfile.TemporaryDirectory(prefix="hpcws-")
        self._is_whole, self._gpus = True, ""
        if settings.ranks:
            self._use(_dealt(settings.ranks, self._tasks))
        self._asked_for = sum(self._tasks.values())
        self._strikes: Counter[str] = Counter()
        self._plugins = [os.environ.get("SLURM_MPI_TYPE", "")]
        if self.name == "srun" and not self._plugins[0]:  # the site's default, unless it proves not to fit
            self._plugins = list(dict.fromkeys(filter(None, (allocation.site_plugin(), srun_plugin(self._library)))))

    def close(self) -> None:
        self._folder.cleanup()

    @property
    def share_left(self) -> float:
        return sum(self._tasks.values()) / self._asked_for

    def command(self, silence: float) -> list[str]:
        if self.name == "srun":
            launching = self._srun()
        elif self._text in ("mpirun", "mpiexec"):
            launching = self._mpiexec()
        else:
            launching = shell_command(self._text)
        return [*launching, *observed_rank_command(silence)]

    def _srun(self) -> list[str]:
        flags = list(_SRUN_FLAGS)
        if not self._is_whole:
            flags += [f"--nodes={len(self._tasks)}", f"--nodelist={','.join(self._tasks)}"]
            flags.append(f"--ntasks={sum(self._tasks.values())}")
        if cpus := os.environ.get("SRUN_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_PER_TASK"):
            flags.append(f"--cpus-per-task={cpus}")  # srun 22.05 does not inherit it from sbatch
        program, _, own_flags = self._text.strip().partition(" ")
        return shell_command(f"{program} {shlex.join(flags)} {own_flags}")

    def _mpiexec(self) -> list[str]:
        hosts = [f"{node}:{count}" for node, count in self._tasks.items()]
        if is_open_mpi(self._library):
            placing = ["--host", ",".join(hosts)]
        else:  # Intel MPI ignores the counts in -hosts
            machine_file = Path(self._folder.name, "machines")
            machine_file.write_text("".join(f"{host}\n" for host in hosts))
            placing = ["-machinefile", str(machine_file)]
        return [find_mpiexec(self._library), *placing, "-n", str(sum(self._tasks.values()))]

    def environment(self) -> dict[str, str]:
        defaults = {
            "SLURM_NTASKS": str(self._asked_for),  # Slurm leaves it unset in a job of whole nodes
            "I_MPI_HYDRA_BOOTSTRAP": "slurm",  # Intel's mpiexec would use ssh
        }
        environment = defaults | super().environment() | allocation.OVERLAP
        # After `sbatch --export=NONE`, srun would keep from the ranks all that the script has set up.
        for name in ("SLURM_EXPORT_ENV", "SRUN_EXPORT_ENV"):
            if name in environment and not environment[name].upper().startswith("ALL"):
                environment[name] = "ALL"
        if self._plugins[0]:
            environment["SLURM_MPI_TYPE"] = self._plugins[0]
        if not self._is_whole:
            counts, nodes = list(self._tasks.values()), ",".join(self._tasks)
            sizes = (max(counts), sum(counts), sum(counts), len(counts), len(counts))
            environment |= dict(zip(_SIZE_VARIABLES, map(str, sizes), strict=True))
            environment |= {"SLURM_NODELIST": nodes, "SLURM_JOB_NODELIST": nodes}
            environment["SLURM_TASKS_PER_NODE"] = ",".join(map(str, counts))
        if self._gpus:
            environment["SLURM_GPUS"] = self._gpus
        return environment

    def _use(self, tasks: dict[str, int]) -> None:
        """Start later worlds on a part of the job. srun refuses them if they ask for all of its GPUs."""
        self._tasks, self._is_whole = tasks, False
        if asked := os.environ.get("SLURM_GPUS"):
            gpus = allocation.gpus_by_node()
            count = sum(gpus.get(node, 1) for node in tasks)  # under --gpus, every node has one at least
            self._gpus = str(count)
            if asked.count(":") == 1:  # such as a100:3
                self._gpus = f"{asked.partition(':')[0]}:{count}"

    def replan(self, suspects: Sequence[str], formed: bool, check: NodeCheck) -> bool:
        if formed:
            del self._plugins[1:]
        if self._await_controller():
            return True
        nodes, suspected, trials = list(self._tasks), self._nodes_of(suspects), self._trials(check)
        faults = trials.alone(suspected)
        if faults or not (suspected and formed):
            faults |= trials.alone([node for node in nodes if node not in suspected])
        some_pass = len(faults) < len(nodes)
        if not some_pass:
            faults = trials.without_mpi().alone(nodes)
        if faults and self._await_controller():
            return True
        if len(faults) == len(nodes):
            notify("warning: no node of the job starts a rank, even alone")
            return False
        if faults:
            return self._leave_out(list(faults), "no rank starts there, even alone", *faults.values())
        # If rank 0's node has lost the network, it is the others that seem silent.
        if some_pass and (not formed or len(suspected) > 1) and self._leave_out_unreachable(trials):
            return True
        if formed:
            return self._count_losses(suspected)
        return self._try_next_plugin()

    def _leave_out_unreachable(self, trials: NodeTrials) -> bool:
        nodes = list(self._tasks)
        if len(nodes) < 3:  # one pair cannot tell which of its two is bad
            return False
        unreachable = replace(trials, plugin=self._plugins[0] or srun_plugin(self._library)).in_pairs(nodes)
        if len(unreachable) == len(nodes):
            return False
        del self._plugins[1:]
        if not unreachable:
            return False
        return self._leave_out(unreachable, "ranks there form no world with those of other nodes")

    def _count_losses(self, suspected: list[str]) -> bool:
        self._strikes.update(suspected)
        struck = [node for node in self._tasks if self._strikes[node] >= _MOST_STRIKES]
        return 0 < len(struck) < len(self._tasks) and self._leave_out(struck, "ranks were lost there twice")

    def _try_next_plugin(self) -> bool:
        if len(self._plugins) < 2:
            return False
        notify(f"warning: srun --mpi={self._plugins.pop(0)} formed no world; trying --mpi={self._plugins[0]}")
        return True

    def replan_after_error(self, check: NodeCheck) -> bool:
        """An error that half of the nodes meet is the job's, such as a folder that they do not share."""
        nodes = list(self._tasks)
        if len(nodes) < 3:
            return False
        faults = self._trials(check).alone(nodes)
        if not 0 < len(faults) < len(nodes) / 2:
            return False
        return self._leave_out(list(faults), "the job cannot run there, and can on the others", *faults.values())

    def _nodes_of(self, hosts: Sequence[str]) -> list[str]:
        """Slurm's names for the hosts, which are their short names unless the site has given others."""
        names = {*hosts, *(host.partition(".")[0] for host in hosts)}
        if hosts and names.isdisjoint(self._tasks):
            names = {node for node, host in allocation.hosts_by_node(list(self._tasks)).items() if host in names}
        return [node for node in self._tasks if node in names]

    def _trials(self, check: NodeCheck) -> NodeTrials:
        if self.name == "srun":
            return NodeTrials(self._text, self._plugins[0], self._silence, check, self._stop.requested)
        return NodeTrials("srun", "none", self._silence, check, self._stop.requested)

    def _await_controller(self) -> bool:
        """Tells whether Slurm's controller was away and is back. Steps that it could not start count for nothing."""
        if allocation.controller_answers():
            return False
        notify("warning: Slurm's controller does not answer; waiting for it")
        for _ in range(_SILENCES_FOR_THE_CONTROLLER):
            ask_at = time.monotonic() + self._silence
            while time.monotonic() < ask_at:
                if self._stop.requested():
                    return False
                time.sleep(0.1)
            if allocation.controller_answers():
                return True
        raise RunError(
            f"Slurm's controller has not answered for {_SILENCES_FOR_THE_CONTROLLER * self._silence:.0f} s. "
            "Finished work is kept: submit the script again to carry on."
        )

    def _leave_out(self, nodes: list[str], why: str, *faults: str) -> bool:
        if self._stop.requested():  # which cuts trials short
            return False
        self._use({node: count for node, count in self._tasks.items() if node not in nodes})
        if self._watchdog:
            self._watchdog.nodes = list(self._tasks)
        left = f"{sum(self._tasks.values())} of {self._asked_for} ranks"
        notify(f"warning: leaving out {', '.join(nodes)} ({why}), which leaves {left}")
        if faults:
            notify(f"the trial of {nodes[0]} gave: {faults[0]}")
        return True


def _dealt(ranks: int, most: dict[str, int]) -> dict[str, int]:
    """At most that many of the tasks, spread evenly."""
    turns = [node for turn in range(max(most.values())) for node, count in most.items() if turn < count]
    return dict(Counter(turns[:ranks]))


def batch_launcher(text: str, settings: Settings, stop: Stop) -> Launcher:
    if not text.split():
        raise InputError("--launcher is empty. Give srun, mpirun, mpiexec or a whole command.")
    if allocation.in_allocation():
        return SlurmLauncher(text, settings, stop)
    if text.split()[0] == "srun":
        raise InputError("--launcher srun works inside a Slurm job. Use `hpcws submit`, sbatch or salloc.")
    library = library_of_ranks()
    if text in ("mpirun", "mpiexec"):
        words = [shutil.which(text) or find_mpiexec(library), *(["-n", str(settings.ranks)] if settings.ranks else [])]
        return Launcher(text, words)
    return Launcher(Path(text.split()[0]).name, shell_command(text))
