"""The speed goals, each measured beside its peer in one run. docs/speed.md says what it needs.

python benchmarks/run.py [PART...]
"""

import compileall
import os
import sys
import tempfile
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import call_overhead
import campaign_speed
import fit_speed
import images
import own_method
import report_speed
import scaling
import shards
import simulation
import starting
import tieb_long
import writes
from tabulate import tabulate
from timing import HERE, hpcws

PARTS = {
    "start": campaign_speed.start_up,
    "fits": fit_speed.against_wavethresh,
    "python-fits": fit_speed.against_python,
    "baselines": fit_speed.named_baselines,
    "long-records": tieb_long.long_records,
    "images": images.against_bm3d,
    "large-images": images.large_images,
    "own": own_method.against_plain_loops,
    "calls": call_overhead.added_by_a_call,
    "dry-run": own_method.dry_run,
    "commands": starting.commands,
    "kernels": starting.kernels,
    "files": starting.file_system,
    "lengths": scaling.long_signals,
    "overhead": campaign_speed.overhead,
    "ranks": campaign_speed.two_ranks,
    "snowfall": campaign_speed.against_snowfall,
    "paper": campaign_speed.paper,
    "reports": report_speed.reports,
    "size": scaling.ten_million_fits,
    "shards": shards.merging,
    "writes": writes.counted,
    "simulation": simulation.many_ranks,
    "simulation-check": simulation.against_real_runs,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"Choose from: {', '.join(PARTS)}")
    compileall.compile_dir(HERE.parent / "hpcws", quiet=1)  # as an installation would
    hpcws("doctor", "--compile")
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            rows = [row.cells() for row in PARTS[name](Path(folder))]
        print(tabulate(rows, [name, "measured", "goal", "", ""], disable_numparse=True), end="\n\n", flush=True)
