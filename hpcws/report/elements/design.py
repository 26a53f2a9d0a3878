"""What a campaign varies, and how its cells, methods and measures are named for a reader."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hpcws.analysis.statistics.means import Flags
from hpcws.analysis.summaries.results import Results
from hpcws.analysis.summaries.sets import SetCells, sets_of
from hpcws.report.elements.entries import NumberFormat
from hpcws.report.elements.labels import family_label, label_of, labels_of
from hpcws.report.elements.numbers import level
from hpcws.study.parts import Part

# The heading and the phrase for each of the keys by which a job can set the noise level.
_SCALES = {"snr": ("SNR", "SNR {}"), "snr_db": ("SNR (dB)", "SNR {} dB"), "sigma": ("σ", "σ = {}")}


@dataclass(frozen=True)
class Factor:
    """Something that cells may differ in, such as the signal or n."""

    column: str  # its name in CSV files
    heading: str
    phrase: str  # how to say that it has a value, such as "n = {}"
    values: list[Any]  # one for each cell
    labels: Mapping[str, str] = field(default_factory=dict)  # what values are called, if not by themselves

    @cached_property
    def levels(self) -> list[Any]:
        """The distinct values: numbers from the least, and names in the job's order."""
        distinct = list(dict.fromkeys(self.values))
        return distinct if isinstance(distinct[0], str) else sorted(distinct)

    @cached_property
    def ranks(self) -> list[int]:
        """For each cell, the position of its value among the levels."""
        rank = {value: index for index, value in enumerate(self.levels)}
        return [rank[value] for value in self.values]

    def where(self, value: Any) -> Flags:
        """Which cells have this value."""
        return np.array(self.ranks) == self.levels.index(value)

    def text(self, value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else self.labels.get(value, level(value))

    def describe(self, cell: int) -> str:
        """The cell's value in a phrase, such as "n = 512"."""
        return self.phrase.format(self.text(self.values[cell]))


class Design:
    """The factors of a campaign, and the words and the format of numbers that its tables and figures share.

    Parts are called by their labels, unless `with_labels` is False. That is for a terminal, as commands take names.

    factors: by their keys, "signal", "n", "snr" and "noise".
    varied: the keys of the factors that have several levels.
    order: the places of the cells, in the order in which tables list them.
    names: what each method is called. `reference` is one of them.
    leading_measure: the measure that figures and pooled tables show first.
    sets: the rows of the tables by set; none unless the campaign has a set or an image.
    """

    def __init__(self, results: Results, number_format: NumberFormat | None = None, with_labels: bool = True) -> None:
        self.results = results
        self.number_format = number_format or NumberFormat()
        self._with_labels = with_labels
        self.factors = self._factors()
        self.sets = sets_of(results) if any(signal.set or signal.sides for signal in results.signals) else []
        # The size of an image, or of a set's signal, is no factor of the study, and its name says more.
        self._names_n = not all(signal.set or signal.sides for signal in results.signals)
        keys = [key for key in self.factors if key != "n" or self._names_n]
        self.varied = [key for key in keys if len(self.factors[key].levels) > 1]
        self.order = sorted(range(len(results.cells)), key=lambda cell: self._ranks(cell, self.factors))
        shown = self._shown_names(results.plan.methods)
        self.names = [f"{shown[spec.name]} (oracle)" if spec.oracle else shown[spec.name] for spec in results.specs]
        self.reference = self.names[results.reference]
        # A mean of raw MSEs is ruled by the signal with the largest units.
        self.leading_measure = "nmse" if results.metric == "mse" else results.metric

    def _factors(self) -> dict[str, Factor]:
        plan = self.results.plan
        cells = self.results.cells
        scales = {cell.scale for cell in cells}
        scale = scales.pop() if len(scales) == 1 else "snr"  # every cell has an SNR, whatever set its noise level
        return {
            "signal": Factor(
                "signal", "Signal", "{}", [cell.signal for cell in cells], self._shown_names(plan.signals)
            ),
            "n": Factor("n", "n", "n = {}", [cell.n for cell in cells]),
            "snr": Factor(scale, *_SCALES[scale], [cell.snr if scale == "snr" else cell.level for cell in cells]),
            "noise": Factor("noise", "Noise", "{}", [cell.noise for cell in cells], self._shown_names(plan.noises)),
        }

    def _shown_names(self, parts: Sequence[Part]) -> dict[str, str]:
        names = [part.name for part in parts]
        return dict(zip(names, labels_of(parts) if self._with_labels else names, strict=True))

    def _ranks(self, cell: int, keys: Iterable[str]) -> tuple[int, ...]:
        return tuple(self.factors[key].ranks[cell] for key in keys)

    @property
    def cell_keys(self) -> list[str]:
        """The keys of the factors that name a cell. The noise law is among them only where it varies."""
        is_left_out = {"n": not self._names_n, "noise": "noise" not in self.varied}
        return [key for key in self.factors if not is_left_out.get(key)]

    def set_name(self, of_set: SetCells) -> str:
        """What a set is called, with the number of its signals, as in "photos (12)"."""
        first = of_set.cells[0]
        if not of_set.is_set:
            return self.factors["signal"].describe(first)
        signal = self.results.signals[first]
        name = family_label(signal) if self._with_labels and signal.label and not signal.point else of_set.name
        return f"{name} ({of_set.signals:,})"

    def scale_heading(self, scale: str) -> str:
        """The heading of a key by which a job sets the noise level."""
        return _SCALES[scale][0]

    def heading(self, measure: str) -> str:
        """What a measure is called in tables and on axes."""
        heading = "Time (ms)" if measure == "seconds" else self.results[measure].field.heading
        if not self._with_labels:
            return heading
        for metric in self.results.plan.metrics:
            if metric.label and measure in (metric.name, *metric.columns):
                return label_of(metric) if len(metric.columns) <= 1 else f"{label_of(metric)}: {heading}"
        return heading

    def multiplier(self, measure: str) -> float:
        """What a measure is multiplied by to be shown, as times are in milliseconds."""
        return 1000 if measure == "seconds" else 1

    def direction(self, measure: str) -> str:
        """A phrase such as "lower is better", or "" for a measure without a direction."""
        better = self.results[measure].field.better
        if better is None:
            return ""
        return f"{better} is better" if isinstance(better, str) else f"{better:g} is ideal"

    def describe_win(self, measure: str) -> str:
        """What counts as a win, such as "a strictly smaller MSE"."""
        better = self.results[measure].field.better
        heading = self.heading(measure)
        if isinstance(better, str | None):
            return f"a strictly {'larger' if better == 'higher' else 'smaller'} {heading}"
        return f"a {heading} strictly nearer to {better:g}"

    def describe(self, cell: int) -> str:
        """A cell in words, such as "Bumps, n = 512, SNR 3"."""
        return ", ".join(self.factors[key].describe(cell) for key in self.cell_keys)

    def describe_cells(self, cells: Flags) -> str:
        """How many cells an average is over, such as "36 cells"."""
        count = np.count_nonzero(cells)
        if count == cells.size:
            return "the one cell" if count == 1 else f"{count:,} cells"
        return f"the {count:,} of {cells.size:,} cells that have results to compare"

    def groups(self, cells: Iterable[int], keys: Sequence[str]) -> list[list[int]]:
        """The cells in groups that agree in these factors, in the order of the tables."""
        chosen = set(cells)
        groups: dict[tuple[int, ...], list[int]] = {}
        for cell in self.order:
            if cell in chosen:
                groups.setdefault(self._ranks(cell, keys), []).append(cell)
        return [groups[ranks] for ranks in sorted(groups)]
