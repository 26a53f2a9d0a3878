"""A stand-in for a store, whose records a test writes down."""

import numpy as np

from hpcws.analysis.reading.selection import select
from hpcws.analysis.summaries import results
from hpcws.study.parts import MethodSpec, Signal
from hpcws.study.plan import Cell, Plan
from hpcws.study.status import FAILED, OK


def fits(mse, **fields):
    """Records from replicate 1 on. An MSE of NaN is a failed fit, and one of None a fit that is not done."""
    done, mse = np.array([value is not None for value in mse], bool), np.array(mse, float)
    usual = {"replicate": np.arange(1, mse.size + 1, dtype=np.uint32), "status": np.where(np.isnan(mse), FAILED, OK)}
    usual |= {"tries": np.ones(mse.size, np.uint16), "message": np.full(mse.size, b"")}
    usual |= dict.fromkeys(("mse", "nmse", "mae", "max_error", "output_snr", "seconds", "sigma"), mse)
    columns = {name: np.array(values) for name, values in (usual | fields).items()}
    records = np.empty(mse.size, [(name, values.dtype, values.shape[1:]) for name, values in columns.items()])
    for name, values in columns.items():
        records[name] = values
    return records[done]


class Written:
    """Stands in for a store. Each cell maps methods to their records, or to their MSEs; the first is the reference."""

    def __init__(self, *cells, specs=(), fields=(), estimates=None, **job):
        self.cells = [[each if isinstance(each, np.ndarray) else fits(each) for each in c.values()] for c in cells]
        self.fields, self.estimates = {field.heading: field for field in fields}, estimates
        methods = list(specs) or [MethodSpec(name=name) for name in cells[0]]
        capacity = max(int(records["replicate"].max(initial=1)) for cell in self.cells for records in cell)
        job = {"replicates": capacity, "capacity": capacity, "reference": methods[0].name} | job
        job |= {"cells": [Cell("f", 4, index + 1.0, "gaussian") for index in range(len(cells))], "methods": methods}
        job |= {"job_cells": len(cells), "job_methods": len(methods)}
        self.plan = Plan(
            name="written", seed=0, signals=[Signal(name="f", n=4, origin="")], noises=[], noise_probe=[], **job
        )

    def finished(self, method, cell, fields, replicates):
        records = self.cells[cell][method]
        wanted = [name for name in records.dtype.names if name in fields]
        return records[np.isin(records["replicate"] - 1, replicates)][wanted]

    def true_sigma(self, cell, rows):
        return np.full(rows.size, 2.0)

    def kept(self, method, cell):
        return None, np.array(self.estimates[method], float).reshape(-1, 2), np.array([1.0, 1.0])

    def analysed(self, **options):
        return results.analyse(self, select(self.plan), **options)
