"""What the scripts in slurm/ are rendered from. After changing the template: python tests/shipped_scripts.py"""

from pathlib import Path

from hpcws.runner.slurm import Allocation, Script

FOLDER = Path(__file__).parents[1] / "slurm"
SIZE = "Sized for nodes of two 14-core Xeon Gold 5120; flags to sbatch override that."
SETUP = ["command -v hpcws >/dev/null || source .venv/bin/activate"]
JOB = "job=${1:-primary}"
OUT = '${2:-results/$(basename "$job" .toml)}'

ARRAY = Script(
    name="hpcws-array",
    about=[
        "One shard of a job in each task of an array, which counts from 1. merge.sbatch then joins them:",
        "    id=$(sbatch --parsable slurm/array.sbatch JOB DIR)",
        "    sbatch --dependency=afterany:$id slurm/merge.sbatch DIR",
        SIZE,
    ],
    variables=[JOB, f"out={OUT}/shard-$SLURM_ARRAY_TASK_ID-of-$SLURM_ARRAY_TASK_COUNT"],
    command='run "$job" "${@:3}" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"',
    allocation=Allocation(tasks=14),
    setup=SETUP,
    array=8,
)
SCRIPTS = {
    "run.sbatch": Script(
        name="hpcws",
        about=[
            "One job on several nodes, and its report:",
            "    sbatch slurm/run.sbatch [JOB [DIR [OPTION...]]]",
            SIZE,
        ],
        variables=[JOB, f"out={OUT}"],
        command='run "$job" "${@:3}"',
        allocation=Allocation(nodes=2),
        setup=SETUP,
        report=True,
    ),
    "array.sbatch": ARRAY,
    "merge.sbatch": ARRAY.merger(
        ["Joins the shards of array.sbatch, which shows how to submit both, and writes the report."],
        ["out=${1:-results/primary}"],
    ),
    "paper.sbatch": Script(
        name="hpcws-paper",
        about=["Every study of the paper, and its page:", "    sbatch slurm/paper.sbatch [DIR [OPTION...]]", SIZE],
        variables=["out=${1:-results/paper}"],
        command='paper "${@:2}"',
        allocation=Allocation(seconds=1200),
        setup=SETUP,
    ),
}

if __name__ == "__main__":
    for name, script in SCRIPTS.items():
        (FOLDER / name).write_text(script.render())
