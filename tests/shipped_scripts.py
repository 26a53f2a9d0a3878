"""What the scripts in slurm/ are rendered from. After changing the template: python tests/shipped_scripts.py"""

from helpers.paths import CHECKOUT

from hpcws.runner.slurm.script import MAX_REQUEUES, Allocation, Script

FOLDER = CHECKOUT / "slurm"
SIZE = "It takes whole nodes, with a rank for each CPU. Flags to sbatch override any of this."
SETUP = "command -v hpcws >/dev/null || source .venv/bin/activate  # and module load, or whatever else hpcws needs"
JOB = "job=${1:-primary}"
OUT = '${2:-results/$(basename "$job" .toml)}'
SUPERVISED = f"--launcher srun --max-requeues {MAX_REQUEUES}"

ARRAY = Script(
    name="hpcws-array",
    about=[
        "One shard of a job in each task of an array, which counts from 1. merge.sbatch then joins them:",
        "    id=$(sbatch --parsable slurm/array.sbatch JOB DIR)",
        "    sbatch --dependency=afterany:$id slurm/merge.sbatch DIR",
        SIZE,
    ],
    lines=[
        SETUP,
        f"{JOB} i=$SLURM_ARRAY_TASK_ID k=$SLURM_ARRAY_TASK_COUNT",
        f'exec hpcws run "$job" -o "{OUT}/shard-$i-of-$k" --shard "$i/$k" {SUPERVISED} "${{@:3}}"',
    ],
    array=8,
)
SCRIPTS = {
    "run.sbatch": Script(
        name="hpcws",
        about=["One job, and its report:", "    sbatch slurm/run.sbatch [JOB [DIR [OPTION...]]]", SIZE],
        lines=[SETUP, JOB, f'exec hpcws run "$job" -o "{OUT}" --report {SUPERVISED} "${{@:3}}"'],
        allocation=Allocation(nodes="1-2"),
    ),
    "array.sbatch": ARRAY,
    "merge.sbatch": ARRAY.merger(
        ["Joins the shards of array.sbatch, which shows how to submit both, and writes the report."],
        [SETUP, "out=${1:-results/primary}", 'hpcws merge "$out"/shard-*-of-* -o "$out" && hpcws report "$out"'],
    ),
    "paper.sbatch": Script(
        name="hpcws-paper",
        about=["Every study of the paper, and its page:", "    sbatch slurm/paper.sbatch [DIR [OPTION...]]", SIZE],
        lines=[SETUP, f'exec hpcws paper -o "${{1:-results/paper}}" {SUPERVISED} "${{@:2}}"'],
        allocation=Allocation(seconds=1200),
    ),
}

if __name__ == "__main__":
    for name, script in SCRIPTS.items():
        (FOLDER / name).write_text(script.render())
