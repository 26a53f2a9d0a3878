"""Studies made by hand, for quick tests of what is done with plans and stores. No function in them can be run."""

from dataclasses import replace

import numpy as np

from hpcws.functions.function import Function
from hpcws.metrics.distance import DISTANCES
from hpcws.study.parts import MethodSpec, Metric, Noise, Signal
from hpcws.study.plan import Cell, Draft, Plan
from hpcws.study.seeds import noise_probe

PROBE = noise_probe()


def function(version="1", folder="/project", **more):
    sources = {"mine": [f"{folder}/mine.py", f"print({version!r})"]}
    return Function("mine.py:f", folder, version, sources, module="mine", loaded=["mine"], **more)


def signal(name="Step", n=4, **more):
    return Signal(**{"name": name, "n": n, "origin": "built in", "base": "Step"} | more)


def noise(name="gaussian", **more):
    return Noise(**{"name": name, "base": None if {"n", "function"} & more.keys() else "gaussian"} | more)


def metric(name="own", columns=("loss",), **more):
    source = {} if "base" in more else {"function": function()}
    return Metric(**{"name": name, "columns": {column: [] for column in columns}} | source | more)


def method(name="A", metrics=(), extras=(), **more):
    columns = [*(column for each in metrics for column in each.columns), *(DISTANCES if "compare_with" in more else ())]
    fields = {"metrics": [each.name for each in metrics], "extras": {name: [] for name in columns} | dict(extras)}
    return MethodSpec(**{"name": name, "base": None if "function" in more else "Noisy"} | fields | more)


def study(methods=None, signals=None, noises=None, metrics=(), snr=(1.0,), values=1.0, replicates=3, **more):
    """Every series is `values` times 1, 2, …, n."""
    methods, signals, noises = methods or [method()], signals or [signal()], noises or [noise()]
    cells = [Cell(one.name, one.n, level, law.name) for one in signals for level in snr for law in noises]
    plan = Plan(
        name="test",
        seed=0,
        replicates=replicates,
        reference=methods[0].name,
        cells=cells,
        signals=signals,
        noises=noises,
        methods=methods,
        metrics=list(metrics),
        job_cells=len(cells),
        job_methods=len(methods),
        capacity=replicates,
        noise_probe=PROBE,
    )
    plan = replace(plan, **more)
    return Draft(plan, [values * np.arange(1.0, part.n + 1) for part in plan.sampled])
