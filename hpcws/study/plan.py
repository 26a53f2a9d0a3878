"""The plan: a job with every name, default and file resolved. It is what a campaign stores, and all that a rank needs.

The field names of these dataclasses, and of those in parts.py, are the keys of the stored plan. To change one is to
change the store's format.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

from hpcws.core.arrays import Floats, Shape, level_count
from hpcws.functions.function import Function
from hpcws.study.parts import MethodSpec, Metric, Noise, Part, Signal

_GROWTH = 1.5  # of the checkpoints at which precision is judged
PART_LISTS: dict[str, type[Part]] = {"signals": Signal, "noises": Noise, "methods": MethodSpec, "metrics": Metric}
_LEVEL_FORMATS = {"snr": "SNR {:g}", "snr_db": "SNR {:g} dB", "sigma": "σ = {:g}"}


@dataclass(frozen=True)
class Cell:
    """One setting of a study: a signal at one length, with one noise at one level."""

    signal: str
    n: int
    snr: float  # SD(signal)/σ, whichever key the job used
    noise: str
    scale: str = "snr"  # the key by which the job set the noise level: "snr", "snr_db" or "sigma"
    given: float | None = None  # the value of that key, unless it is "snr"

    @property
    def key(self) -> tuple[str, int, float, str]:
        """What makes two cells the same, and seeds their noise."""
        return self.signal.casefold(), self.n, self.snr, self.noise.casefold()

    @property
    def signal_key(self) -> str:
        return self.signal.casefold()

    @property
    def noise_key(self) -> str:
        return self.noise.casefold()

    @property
    def columns(self) -> dict[str, Any]:
        """The values that name the cell in a table."""
        return {"signal": self.signal, "n": self.n, "snr": self.snr, "noise": self.noise}

    @property
    def level(self) -> float:
        """The noise level, as the job gave it."""
        return self.snr if self.given is None else self.given

    def sigma(self, signal_sd: Any) -> Any:
        """The SD of the noise, for a signal's SD or an array of them."""
        return self.level if self.scale == "sigma" else signal_sd / self.snr

    @property
    def level_in_words(self) -> str:
        return _LEVEL_FORMATS[self.scale].format(self.level)

    def __str__(self) -> str:
        return f"{self.signal}, n = {self.n}, {self.level_in_words}, {self.noise} noise"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """All that defines a campaign's fits, but for the samples of its signals and recorded noises.

    The job's own cells and methods come first. Those after them were taken out of it, and keep their results.

    Attributes:
        reference: The name of the method that reports compare the others with.
        signals: One for each signal and length.
        job_cells, job_methods: How many of the cells and of the methods are the job's own.
        capacity: The replicates that the store has places for. It stays when a job lowers `replicates`.
        noise_probe: See `seeds.noise_probe`.
        precision, min_replicates: The target and the first checkpoint, if cells stop by precision.
        shard: [I, K] for part I of K, from 1.
        job_folder: Where the job's files lie, as seen from the campaign, so that both can move together.
        accepted: A sentence for each edit of a function after which the user kept its fits.
    """

    name: str
    seed: int
    replicates: int
    reference: str
    cells: list[Cell]
    signals: list[Signal]
    noises: list[Noise]
    methods: list[MethodSpec]
    metrics: list[Metric] = field(default_factory=list)
    job_cells: int
    job_methods: int
    capacity: int
    noise_probe: list[float]
    keep_estimates: int = 0
    precision: float | None = None
    min_replicates: int | None = None
    fit_time_limit: float | None = None
    shard: list[int] | None = None
    job_folder: str | None = None
    accepted: list[str] = field(default_factory=list)

    def to_json(self) -> str:
        """The plan as text. Parts refer to a list of functions by index, so that each source stands once."""
        functions: list[Function] = []

        def encoded(item: Any) -> Any:
            if not isinstance(item, Function):
                return vars(item)
            if item not in functions:
                functions.append(item)
            return functions.index(item)

        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        fields = json.loads(json.dumps(fields, default=encoded))
        return json.dumps(fields | {"functions": functions}, default=vars)

    @classmethod
    def from_fields(cls, stored: dict[str, Any]) -> Self:
        """The inverse of `to_json`, after json.loads."""
        fields = dict(stored)
        functions = dict(enumerate(Function(**each) for each in fields.pop("functions")))
        for name, kind in PART_LISTS.items():
            fields[name] = [kind(**part | {"function": functions.get(part["function"])}) for part in fields[name]]
        fields["cells"] = [Cell(**cell) for cell in fields["cells"]]
        return cls(**fields)

    @property
    def parts(self) -> list[Part]:
        return [*self.signals, *self.noises, *self.methods, *self.metrics]

    def with_each_part(self, change: Callable[[Part], Part]) -> Self:
        lists: dict[str, Any] = {name: list(map(change, getattr(self, name))) for name in PART_LISTS}
        return replace(self, **lists)

    @cached_property
    def job_parts(self) -> list[Part]:
        """The parts that the job's own fits are computed with."""
        cells = self.cells[: self.job_cells]
        methods = self.methods[: self.job_methods]
        signals = {(cell.signal_key, cell.n) for cell in cells}
        noises = {cell.noise_key for cell in cells}
        metrics = {name.casefold() for spec in methods for name in spec.metrics}
        return [
            *methods,
            *(signal for signal in self.signals if (signal.key, signal.n) in signals),
            *(noise for noise in self.noises if noise.key in noises),
            *(metric for metric in self.metrics if metric.key in metrics),
        ]

    @cached_property
    def sampled(self) -> list[Signal | Noise]:
        """The parts whose samples a campaign keeps, in their order there: the signals, then the records of noise."""
        return [*self.signals, *(noise for noise in self.noises if noise.n)]

    @cached_property
    def _signal_indices(self) -> dict[tuple[str, int], int]:
        return {(signal.key, signal.n): index for index, signal in enumerate(self.signals)}

    def signal_of(self, cell: int) -> int:
        """The index of the cell's signal, in `signals` and in `sampled`."""
        return self._signal_indices[self.cells[cell].signal_key, self.cells[cell].n]

    @cached_property
    def has_sets_or_images(self) -> bool:
        return any(signal.set or signal.sides for signal in self.signals)

    def set_columns(self, cell: int) -> dict[str, Any]:
        """What further names a cell in a campaign of sets or images, where a σ gives each signal another SNR."""
        if not self.has_sets_or_images:
            return {}
        signal = self.signals[self.signal_of(cell)]
        is_by_sigma = self.cells[cell].scale == "sigma"
        return {
            "set": signal.set or signal.name,
            "noise_sd": float(self.cells[cell].level) if is_by_sigma else math.nan,
        }

    def shape_of(self, cell: int) -> Shape:
        return self.signals[self.signal_of(cell)].shape

    def levels_of(self, cell: int) -> int:
        """The number of resolution levels in a wavelet transform of the cell's signal."""
        return level_count(self.shape_of(cell))

    def noise_of(self, cell: int) -> Noise:
        return next(noise for noise in self.noises if noise.key == self.cells[cell].noise_key)

    def method_index(self, name: str) -> int:
        return [method.key for method in self.methods].index(name.casefold())

    def metrics_of(self, method: MethodSpec) -> list[Metric]:
        wanted = {name.casefold() for name in method.metrics}
        return [metric for metric in self.metrics if metric.key in wanted]

    def parts_for(self, cell: int, method: int) -> list[Part]:
        """The parts that a fit of this method in this cell is computed with. The signal comes first."""
        spec = self.methods[method]
        parts: list[Part] = [self.signals[self.signal_of(cell)], self.noise_of(cell), spec]
        if spec.compare_with:
            parts.append(self.methods[self.method_index(spec.compare_with)])
        return [*parts, *self.metrics_of(spec)]

    @cached_property
    def checkpoints(self) -> list[int]:
        """The counts of replicates at which a cell may stop."""
        counts = [self.min_replicates or self.replicates]
        while counts[-1] < self.replicates:
            counts.append(min(round(_GROWTH * counts[-1]), self.replicates))
        return counts

    @property
    def kept(self) -> int:
        """For how many replicates of each cell the store keeps estimates."""
        return min(self.keep_estimates, self.capacity)

    @property
    def shard_name(self) -> str:
        return "shard-{}-of-{}".format(*self.shard) if self.shard else ""

    def least_fits(self) -> int:
        """The fits of this shard if every cell stops at its first checkpoint."""
        return self.job_methods * sum(len(self.share(cell)[: self.checkpoints[0]]) for cell in range(self.job_cells))

    def share(self, cell: int) -> range:
        """The replicates of a cell, from 0, that this shard computes."""
        if self.shard is None:
            return range(self.replicates)
        number, count = self.shard
        part = (number - 1 + cell) % count  # rotated, so that a remainder does not always burden one shard
        if self.precision:  # whether a cell stops depends on all of its replicates
            return range(self.replicates if part == 0 else 0)
        return range(part * self.replicates // count, (part + 1) * self.replicates // count)


class Study(Protocol):
    """A plan with its samples: an open store, or a Draft."""

    @property
    def plan(self) -> Plan: ...

    def samples(self, index: int) -> Floats:
        """The samples of plan.sampled[index], in its shape."""
        ...


@dataclass(frozen=True)
class Draft:
    """A study that is not stored yet. `series` holds the samples of each of plan.sampled."""

    plan: Plan
    series: list[Floats]

    def samples(self, index: int) -> Floats:
        return self.series[index]
