#!/bin/bash
# Joins the shards of array.sbatch, which shows how to submit both, and writes the report.
#SBATCH --job-name=hpcws-array-merge
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --time=1:00:00

# Set-up: module load, source .venv/bin/activate and the like.
command -v hpcws >/dev/null || source .venv/bin/activate

hpcws=(hpcws)
out=${1:-results/primary}

"${hpcws[@]}" merge "$out"/shard-*-of-* -o "$out" && "${hpcws[@]}" report "$out"
