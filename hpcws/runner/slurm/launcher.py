"""The launcher of a batch job, which starts ranks on its nodes and leaves out the nodes that prove bad."""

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
from hpcws.runner.supervision.launcher import Launcher, find_mpiexec, reporting_rank_command, shell_command

_MOST_LOSSES = 2  # a first loss may be the rank's own; a second on that node is taken for the node's
_SILENCES_FOR_THE_CONTROLLER = 30
_STOP_POLL_SECONDS = 0.1
_FEWEST_TO_COMPARE = 3  # of two nodes that disagree, either may be the bad one
# The supervisor talks to its ranks through these streams, whatever the user's defaults for srun are.
_SRUN_FLAGS = ("--kill-on-bad-exit=1", "--input=0", "--output=all", "--error=all")


class SlurmLauncher(Launcher):
    """The launcher of ranks on those nodes of a Slurm job that have not proved bad.

    `text` is srun, mpirun, mpiexec, or a whole command, which learns of the nodes left from Slurm's variables.
    """

    def __init__(self, text: str, settings: Settings, stop: Stop) -> None:
        super().__init__(Path(text.split()[0]).name, [])
        self._command_text = text
        self._silence = settings.silence
        self._stop = stop
        self._tasks = allocation.tasks_by_node()  # of the nodes that are still in use
        self._watchdog = None
        if batch_node := os.environ.get("SLURMD_NODENAME"):
            self._watchdog = Watchdog(batch_node, list(self._tasks), settings)
        self._library = library_of_ranks()
        self._folder = tempfile.TemporaryDirectory(prefix="hpcws-")
        self._uses_whole_job = True
        self._gpus = ""  # SLURM_GPUS for a part of the job
        if settings.ranks:
            self._restrict_to(_spread_evenly(settings.ranks, self._tasks))
        self._asked_for = sum(self._tasks.values())
        self._losses: Counter[str] = Counter()  # by node
        self._plugins = self._plugins_to_try()  # the first is in use

    def _plugins_to_try(self) -> list[str]:
        """The values for srun's --mpi: the user's, or else the site's default and then the library's own."""
        chosen = os.environ.get("SLURM_MPI_TYPE", "")
        if chosen or self.name != "srun":
            return [chosen]
        default = allocation.site_plugin()
        own = srun_plugin(self._library)
        if default and default != own:
            return [default, own]
        return [own]

    def _settle_on_plugin(self) -> None:
        """Try no other, as this one has formed a world."""
        del self._plugins[1:]

    def close(self) -> None:
        self._folder.cleanup()

    @property
    def share_left(self) -> float:
        return sum(self._tasks.values()) / self._asked_for

    def command(self, silence: float) -> list[str]:
        if self.name == "srun":
            launching = self._srun()
        elif self._command_text in ("mpirun", "mpiexec"):
            launching = self._mpiexec()
        else:
            launching = shell_command(self._command_text)
        return [*launching, *reporting_rank_command(silence)]

    def _srun(self) -> list[str]:
        flags = list(_SRUN_FLAGS)
        if not self._uses_whole_job:
            flags += [f"--nodes={len(self._tasks)}", f"--nodelist={','.join(self._tasks)}"]
            flags.append(f"--ntasks={sum(self._tasks.values())}")
        if cpus := os.environ.get("SRUN_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_PER_TASK"):
            flags.append(f"--cpus-per-task={cpus}")  # srun 22.05 does not inherit it from sbatch
        program, _, own_flags = self._command_text.strip().partition(" ")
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
        if not self._uses_whole_job:
            environment |= _size_variables(self._tasks)
        if self._gpus:
            environment["SLURM_GPUS"] = self._gpus
        return environment

    def _restrict_to(self, tasks: dict[str, int]) -> None:
        """Start later worlds on a part of the job. srun refuses them if they ask for all of its GPUs."""
        self._tasks = tasks
        self._uses_whole_job = False
        if asked := os.environ.get("SLURM_GPUS"):
            gpus = allocation.gpus_by_node()
            count = sum(gpus.get(node, 1) for node in tasks)  # under --gpus, every node has one at least
            self._gpus = str(count)
            if asked.count(":") == 1:  # such as a100:3
                self._gpus = f"{asked.partition(':')[0]}:{count}"

    def replan(self, suspects: Sequence[str], formed: bool, check: NodeCheck) -> bool:
        """Look for the cause of a loss: the controller, nodes that fail alone or in pairs, or srun's plugin."""
        if formed:
            self._settle_on_plugin()
        if self._await_controller():
            return True

        # Try each node alone. If a world had formed and its suspects pass, the other nodes need no trial.
        nodes = list(self._tasks)
        suspected = self._nodes_of(suspects)
        trials = self._trials(check)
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

        # No node is bad by itself. If rank 0's node has lost the network, it is the others that seem silent.
        may_be_the_network = not formed or len(suspected) > 1
        if some_pass and may_be_the_network and self._leave_out_unreachable(trials):
            return True
        if formed:
            return self._leave_out_after_repeated_loss(suspected)
        return self._try_next_plugin()

    def _leave_out_unreachable(self, trials: NodeTrials) -> bool:
        """Try the nodes in pairs, and tell whether some were left out."""
        nodes = list(self._tasks)
        if len(nodes) < _FEWEST_TO_COMPARE:
            return False
        plugin = self._plugins[0] or srun_plugin(self._library)
        unreachable = replace(trials, plugin=plugin).in_pairs(nodes)
        if len(unreachable) == len(nodes):
            return False
        self._settle_on_plugin()
        if not unreachable:
            return False
        return self._leave_out(unreachable, "ranks there form no world with those of other nodes")

    def _leave_out_after_repeated_loss(self, suspected: list[str]) -> bool:
        """Count a loss against each suspected node, and tell whether some were left out."""
        self._losses.update(suspected)
        bad = [node for node in self._tasks if self._losses[node] >= _MOST_LOSSES]
        if not 0 < len(bad) < len(self._tasks):
            return False
        return self._leave_out(bad, "ranks were lost there twice")

    def _try_next_plugin(self) -> bool:
        if len(self._plugins) < 2:
            return False
        failed = self._plugins.pop(0)
        notify(f"warning: srun --mpi={failed} formed no world; trying --mpi={self._plugins[0]}")
        return True

    def replan_after_error(self, check: NodeCheck) -> bool:
        """Leave out the nodes that meet the error alone, if they are fewer than half.

        Otherwise the error is the job's, such as a folder that the nodes do not share.
        """
        nodes = list(self._tasks)
        if len(nodes) < _FEWEST_TO_COMPARE:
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
            return NodeTrials(self._command_text, self._plugins[0], self._silence, check, self._stop.requested)
        return NodeTrials("srun", "none", self._silence, check, self._stop.requested)

    def _await_controller(self) -> bool:
        """Wait for Slurm's controller if it is away, and tell whether it was away and is back.

        Steps that it could not start say nothing about their nodes.
        """
        if allocation.controller_answers():
            return False
        notify("warning: Slurm's controller does not answer; waiting for it")
        for _ in range(_SILENCES_FOR_THE_CONTROLLER):
            ask_at = time.monotonic() + self._silence
            while time.monotonic() < ask_at:
                if self._stop.requested():
                    return False
                time.sleep(_STOP_POLL_SECONDS)
            if allocation.controller_answers():
                return True
        raise RunError(
            f"Slurm's controller has not answered for {_SILENCES_FOR_THE_CONTROLLER * self._silence:.0f} s. "
            "Finished work is kept: submit the script again to carry on."
        )

    def _leave_out(self, nodes: list[str], why: str, *faults: str) -> bool:
        """Go on without the nodes, and tell whether that was done. `faults` are the messages of their trials."""
        if self._stop.requested():  # which cuts trials short
            return False
        self._restrict_to({node: count for node, count in self._tasks.items() if node not in nodes})
        if self._watchdog:
            self._watchdog.nodes = list(self._tasks)
        left = f"{sum(self._tasks.values())} of {self._asked_for} ranks"
        notify(f"warning: leaving out {', '.join(nodes)} ({why}), which leaves {left}")
        if faults:
            notify(f"the trial of {nodes[0]} gave: {faults[0]}")
        return True


def _size_variables(tasks: dict[str, int]) -> dict[str, str]:
    """Slurm's variables as they would be in a job of only these nodes and tasks."""
    counts = list(tasks.values())
    nodes = ",".join(tasks)
    return {
        "SLURM_NTASKS_PER_NODE": str(max(counts)),
        "SLURM_NTASKS": str(sum(counts)),
        "SLURM_NPROCS": str(sum(counts)),
        "SLURM_NNODES": str(len(counts)),
        "SLURM_JOB_NUM_NODES": str(len(counts)),
        "SLURM_NODELIST": nodes,
        "SLURM_JOB_NODELIST": nodes,
        "SLURM_TASKS_PER_NODE": ",".join(map(str, counts)),
    }


def _spread_evenly(ranks: int, tasks: dict[str, int]) -> dict[str, int]:
    """The ranks on each node, if the nodes take one in turn until they have as many as their `tasks`."""
    turns = [node for turn in range(max(tasks.values())) for node, count in tasks.items() if turn < count]
    return dict(Counter(turns[:ranks]))


def batch_launcher(text: str, settings: Settings, stop: Stop) -> Launcher:
    """The launcher that `--launcher` names. Outside Slurm, it starts the same world after every loss."""
    if not text.split():
        raise InputError("--launcher is empty. Give srun, mpirun, mpiexec or a whole command.")
    if allocation.in_allocation():
        return SlurmLauncher(text, settings, stop)
    if text.split()[0] == "srun":
        raise InputError("--launcher srun works inside a Slurm job. Use `hpcws submit`, sbatch or salloc.")
    library = library_of_ranks()
    if text in ("mpirun", "mpiexec"):
        words = [shutil.which(text) or find_mpiexec(library)]
        if settings.ranks:
            words += ["-n", str(settings.ranks)]
        return Launcher(text, words)
    return Launcher(Path(text.split()[0]).name, shell_command(text))
