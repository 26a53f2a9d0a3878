"""What a campaign varies, and how its cells, methods and measures are named for a reader."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hpcws.analysis.statistics.means import Flags
from hpcws.analysis.summaries.results import Results
from hpcws.report.elements.entries import NumberFormat
from hpcws.report.elements.labels import label_of, labels_of
from hpcws.report.elements.numbers import level
from hpcws.study.parts import Part

_SCALES = {"snr": ("SNR", "SNR {}"), "snr_db": ("SNR (dB)", "SNR {} dB"), "sigma": ("σ", "σ = {}")}


@dataclass(frozen=True)
class Factor:
    """Something that cells may differ in.

    values: one for each cell. column: its name in CSV files. phrase: how to say that it has a value.
    labels: what values are called, if not by themselves.
    """

    column: str
    heading: str
    phrase: str
    values: list[Any]
    labels: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def levels(self) -> list[Any]:
        """Numbers from the least, and names in the job's order."""
        distinct = list(dict.fromkeys(self.values))
        return distinct if isinstance(distinct[0], str) else sorted(distinct)

    @cached_property
    def ranks(self) -> list[int]:
        rank = {value: index for index, value in enumerate(self.levels)}
        return [rank[value] for value in self.values]

    def where(self, value: Any) -> Flags:
        return np.array(self.ranks) == self.levels.index(value)

    def text(self, value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else self.labels.get(value, level(value))

    def said(self, cell: int) -> str:
        return self.phrase.format(self.text(self.values[cell]))


class Design:
    """The factors of a campaign, and the words and the format of numbers that its tables and figures share.

    with_labels: call parts by their labels. A terminal gets their names, which are what commands take.
    """

    def __init__(self, results: Results, numbers: NumberFormat | None = None, with_labels: bool = True) -> None:
        self.results, self.numbers, self._with_labels = results, numbers or NumberFormat(), with_labels
        plan, cells = results.plan, results.cells
        scales = {cell.scale for cell in cells}
        scale = scales.pop() if len(scales) == 1 else "snr"
        self.factors = {
            "signal": Factor("signal", "Signal", "{}", [cell.signal for cell in cells], self._called(plan.signals)),
            "n": Factor("n", "n", "n = {}", [cell.n for cell in cells]),
            "snr": Factor(scale, *_SCALES[scale], [cell.snr if scale == "snr" else cell.level for cell in cells]),
            "noise": Factor("noise", "Noise", "{}", [cell.noise for cell in cells], self._called(plan.noises)),
        }
        self.varied = [key for key, factor in self.factors.items() if len(factor.levels) > 1]
        self.order = sorted(range(len(cells)), key=lambda cell: [each.ranks[cell] for each in self.factors.values()])
        called = self._called(plan.methods)
        self.names = [f"{called[spec.name]} (oracle)" if spec.oracle else called[spec.name] for spec in results.specs]
        self.reference = self.names[results.reference]
        # A mean of raw MSEs is ruled by the signal with the largest units.
        self.lead = "nmse" if results.metric == "mse" else results.metric

    def _called(self, parts: Sequence[Part]) -> dict[str, str]:
        names = [part.name for part in parts]
        return dict(zip(names, labels_of(parts) if self._with_labels else names, strict=True))

    @property
    def labels(self) -> list[str]:
        """The factors that name a cell; the noise law only where it varies."""
        return [key for key in self.factors if key != "noise" or key in self.varied]

    def heading(self, measure: str) -> str:
        heading = "Time (ms)" if measure == "seconds" else self.results[measure].field.heading
        for metric in self.results.plan.metrics if self._with_labels else ():
            if metric.label and measure in (metric.name, *metric.columns):
                return label_of(metric) if len(metric.columns) <= 1 else f"{label_of(metric)}: {heading}"
        return heading

    def factor(self, measure: str) -> float:
        """By which the measure is multiplied to be shown."""
        return 1000 if measure == "seconds" else 1

    def direction(self, measure: str) -> str:
        better = self.results[measure].field.better
        return "" if better is None else f"{better} is better" if isinstance(better, str) else f"{better:g} is ideal"

    def winning(self, measure: str) -> str:
        """What counts as a win."""
        better, heading = self.results[measure].field.better, self.heading(measure)
        if isinstance(better, str | None):
            return f"a strictly {'larger' if better == 'higher' else 'smaller'} {heading}"
        return f"a {heading} strictly nearer to {better:g}"

    def said(self, cell: int, keys: Iterable[str]) -> str:
        return ", ".join(self.factors[key].said(cell) for key in self.labels if key in keys)

    def groups(self, cells: Iterable[int], keys: Sequence[str]) -> list[list[int]]:
        """The cells that agree in these factors, in the order of the tables."""
        chosen, found = set(cells), dict[tuple[int, ...], list[int]]()
        for cell in filter(chosen.__contains__, self.order):
            found.setdefault(tuple(self.factors[key].ranks[cell] for key in keys), []).append(cell)
        return [found[key] for key in sorted(found)]

    def extent(self, cells: Flags) -> str:
        count = np.count_nonzero(cells)
        if count == cells.size:
            return "the one cell" if count == 1 else f"{count:,} cells"
        return f"the {count:,} of {cells.size:,} cells that have results to compare"
