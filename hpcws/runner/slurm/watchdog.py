"""The watchdog: a small step on a job's other nodes, which requeues the job if its batch node dies.

Under --no-kill, Slurm takes a dead batch node out of the job, and leaves the other nodes idle until the time limit.
The batch node sends the watchdog a heartbeat through srun's standard input. Only while that is missing do the nodes
ask Slurm, in turn. The step is a shell script, so that it runs where the installation is missing.
"""

import atexit
import math
import os
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from hpcws.core.errors import notify
from hpcws.core.processes import kill_group
from hpcws.runner.settings import Settings
from hpcws.runner.slurm.allocation import (
    OVERLAP,
    has_requeues_left,
    job_id,
    restart_count,
    small_step_flags,
    without_slurm_options,
)

_BEATS_IN_A_SILENCE = 4
_FAILURES_BEFORE_WARNING = 3
# Each of the `count` nodes waits for a heartbeat until its own turn, and then asks Slurm once in each period.
_SCRIPT = r"""
trap '' USR1 PIPE
job=$1 batch_node=$2 restarts=$3 has_requeues=$4 log=$5 silence=$6 count=$7
unset "${!SQUEUE_@}" "${!SCONTROL_@}" "${!SCANCEL_@}" SLURM_CLUSTERS  # a site's prolog may have set them

say() {
    echo "hpcws: $*" >>"$log"
}

# The count of restarts keeps a node that was cut off, and is back, from ending a later start of the job.
slurm_has_given_up_the_batch_node() {
    answer=$(squeue --noheader --all --jobs="$job" --Format='State: ,RestartCnt: ,Requeue: ,NodeList: ') || return 1
    read -r state restarts_now may_requeue node_list <<<"$answer"
    [[ $state == RUNNING && $restarts_now == "$restarts" && -n $node_list ]] || return 1
    nodes=$(scontrol show hostnames "$node_list") || return 1
    [[ -n $nodes ]] && ! grep -qxF "$batch_node" <<<"$nodes"
}

period=$((silence * (count < 10 ? count : 10)))
own_turn=$((silence + period * ${SLURM_PROCID:-0} / count))
patience=$own_turn refusals=0
while true; do
    read -r -t "$patience" line
    case $? in
    0)
        [[ $line == end ]] && exit
        patience=$own_turn
        continue
        ;;
    1) sleep "$patience" ;;  # srun is gone, and the read did not wait
    esac
    patience=$period
    slurm_has_given_up_the_batch_node || continue
    cause="Slurm has given up the batch node, $batch_node"
    if [[ $has_requeues == yes && $may_requeue == 1 && $refusals -lt 3 ]]; then
        say "$cause, so $SLURMD_NODENAME requeues job $job"
        answer=$(scontrol requeue "$job" 2>&1) && exit
        refusals=$((refusals + 1))
    else
        say "$cause, and job $job may not be requeued, so $SLURMD_NODENAME cancels it." \
            "Finished work is kept: submit the script again to carry on."
        answer=$(scancel "$job" 2>&1) && exit
    fi
    say "Slurm did not do that: $answer"
done
"""


class Watchdog:
    """The batch node's end of the watchdog, which starts the step, sends it heartbeats, and starts another if it ends.

    It lasts as long as this process, and so covers the report too. `nodes` are those that the next step is to run on.
    """

    def __init__(self, batch_node: str, nodes: list[str], settings: Settings) -> None:
        self.nodes = nodes
        self._batch_node = batch_node
        self._settings = settings
        self._ended = threading.Event()
        self._step = self._start()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()
        atexit.register(self._close)

    def _start(self) -> subprocess.Popen[bytes] | None:
        others = [node for node in self.nodes if node != self._batch_node]
        if not others:
            return None
        may_requeue = "yes" if has_requeues_left(self._settings.requeues) else "no"
        silence = math.ceil(self._settings.silence)
        arguments = (job_id(), self._batch_node, restart_count(), may_requeue, _log_path(), silence, len(others))
        outlives_nodes = ("--no-kill", "--kill-on-bad-exit=0", "--wait=0")
        srun = ["srun", "--job-name=hpcws-watchdog", "--mpi=none", *outlives_nodes, *small_step_flags(others)]
        try:
            step = subprocess.Popen(
                [*srun, "bash", "-c", _SCRIPT, "hpcws-watchdog", *map(str, arguments)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=without_slurm_options(os.environ) | OVERLAP,
                start_new_session=True,
            )
        except OSError as error:
            notify(f"warning: srun cannot start the watchdog ({error.strerror}). Put it on the PATH.")
            return None
        assert step.stdin
        os.set_blocking(step.stdin.fileno(), False)
        return step

    def _beat(self) -> None:
        beats = failures = 0
        while self._step and not self._ended.wait(self._settings.silence / _BEATS_IN_A_SILENCE):
            beats += 1
            if self._step.poll() is None:
                self._send(b"alive\n")
            elif beats >= 2**failures:  # ever more rarely, where the site refuses the step
                failures += 1
                beats = 0
                if failures == _FAILURES_BEFORE_WARNING:
                    notify("warning: the watchdog's step keeps ending. If this node dies, the job may idle.")
                self._step = self._start()

    def _send(self, line: bytes) -> None:
        assert self._step and self._step.stdin
        with suppress(OSError):
            self._step.stdin.write(line)

    def _close(self) -> None:
        self._ended.set()
        self._thread.join()
        if not self._step:
            return
        self._send(b"end\n")
        with suppress(subprocess.TimeoutExpired):
            self._step.wait(1)
        self._step.terminate()  # srun waits for the tasks of a dead node
        with suppress(subprocess.TimeoutExpired):
            self._step.wait(1)
        kill_group(self._step)


def _log_path() -> Path:
    """The file that takes this process's messages, or else the one that Slurm would choose."""
    path = Path("/proc/self/fd/2").resolve()
    if path.is_file():
        return path
    return Path(f"slurm-{job_id()}.out").absolute()
