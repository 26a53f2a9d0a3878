#!/bin/bash
# Written by hpcws submit. Submit it again to resume.
#SBATCH --job-name=example
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=slurm-%j.out

# Set-up: module load, source .venv/bin/activate and the like.

hpcws=(python -P -m hpcws)
cd . || exit 2
out=out

# Slurm warns this script with USR1 before the time limit. The ranks then keep what is finished and exit with 75.
launcher=
trap 'kill -USR1 $launcher 2>/dev/null' USR1
# A launcher that does not match the MPI library starts lone processes, so ask the library.
SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-$("${hpcws[@]}" doctor --srun-plugin)} || exit
export SLURM_MPI_TYPE
fits_done() { "${hpcws[@]}" status --json "$out" 2>/dev/null | grep -o '"done": [0-9]*' | tr -dc 0-9; }

before=$(fits_done)
srun --kill-on-bad-exit=1 "${hpcws[@]}" run job.toml -o "$out" &
launcher=$!
while kill -0 $launcher 2>/dev/null; do wait $launcher; done  # a signal ends a wait early
wait $launcher
code=$?

case $code in
0) "${hpcws[@]}" report "$out"; exit ;;
2) exit 2 ;;
esac
after=$(fits_done)
if [ "${after:-0}" -le "${before:-0}" ]; then
    echo "Not requeueing: this run finished no fit." >&2
elif [ "${SLURM_RESTART_COUNT:-0}" -ge 20 ]; then
    echo "Not requeueing: 20 requeues are used up. Submit again to carry on." >&2
else
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $code
