"""Small studies in the working folder, for tests of what jobs can ask for."""

import gzip
import io
from pathlib import Path

import pandas as pd

from helpers.paths import FILES


def write(job, source=None, name="job.toml"):
    if source is not None:
        Path("mine.py").write_text(f"import numpy as np\nimport hpcws\n{source}\n")
    Path(name).write_text(job)
    return name


def exported(cli, folder):
    return pd.read_csv(io.StringIO(cli("export", folder).out), float_precision="round_trip")


def unpack(name, folder):
    """One of the stores that a release made."""
    Path(folder).mkdir()
    Path(folder, "results.h5").write_bytes(gzip.decompress((FILES / f"{name}.h5.gz").read_bytes()))


def kept_estimates(folder):
    from hpcws.store.reader import Store

    with Store(Path(folder)) as store:
        return {
            (cell.key, spec.key): [part.tobytes() for part in store.kept(method, index)]
            for method, spec in enumerate(store.plan.methods)
            for index, cell in enumerate(store.plan.cells)
        }
