"""The writes that real runs make to their store, counted with strace, against the bound in docs/cluster.md."""

import sys

from timing import CLASSICAL, HERE, Row, job

from hpcws.runner.writing.sinks import OTHER_WRITES_PER_SECOND, RANK_0_WRITES_PER_SECOND

METHODS = [*CLASSICAL, "WS-G", "WS-L", "BAMS", "BlockJS"]


def counted(folder):
    sys.path.append(str(HERE.parent / "tests"))
    from helpers.campaigns import count_writes

    bound = RANK_0_WRITES_PER_SECOND + OTHER_WRITES_PER_SECOND
    for ranks in (2, 4, 8, 16, 32):
        writes = count_writes(job(folder, METHODS, 200), folder / str(ranks), ranks)
        note = (
            f"{writes.computing:,} in {writes.seconds:.1f} s and {writes.closing:,} at the end; "
            f"median {writes.median_bytes / 1000:.1f} kB"
        )
        label = f"{ranks} ranks: writes for each second, and one more"
        yield Row(label, writes.computing / (writes.seconds + 1), at_most=bound, note=note)
