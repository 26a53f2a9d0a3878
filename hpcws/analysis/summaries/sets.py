"""Results by set. A set stands for a population of signals, so its signals are the units, and not their replicates.

A signal outside any set counts as a set of its own, and keeps its Monte Carlo errors.
"""

from dataclasses import dataclass

import numpy as np

from hpcws.analysis.statistics.comparing import Compared, compare
from hpcws.analysis.statistics.means import Shares, pooled
from hpcws.analysis.summaries.columns import Columns, flattened, pair_columns
from hpcws.analysis.summaries.results import Measure, Results
from hpcws.metrics import image

SET_LABELS = ("set", "noise", "snr", "noise_sd", "method", "reference", "signals")


@dataclass(frozen=True)
class SetCells:
    """The cells of one set, under one noise at one level. `cells` are places in the results."""

    name: str
    cells: list[int]
    is_set: bool  # or a signal by itself, whose cells differ in n alone

    @property
    def signals(self) -> int:
        return len(self.cells) if self.is_set else 1


def sets_of(results: Results) -> list[SetCells]:
    """In the job's order of sets and noises, and within them from the lowest level up."""
    groups: dict[tuple[str, str, str], dict[float, SetCells]] = {}
    for place, (cell, signal) in enumerate(zip(results.cells, results.signals, strict=True)):
        name = signal.set or signal.name
        by_level = groups.setdefault((name.casefold(), cell.noise_key, cell.scale), {})
        by_level.setdefault(cell.level, SetCells(name, [], bool(signal.set))).cells.append(place)
    return [by_level[level] for by_level in groups.values() for level in sorted(by_level)]


def image_measures(results: Results) -> list[str]:
    """Those of the metric `image`, if the results have them."""
    if not any(metric.base == "image" for metric in results.plan.metrics):
        return []
    return [name for name in image.FIELDS if name in results.measures and results[name].means.count.any()]


def set_measures(results: Results) -> list[str]:
    """The measures that are shown by set. The first ranks: the user's choice, or else PSNR, or else the NMSE.

    A mean of raw MSEs would be ruled by the signal with the largest units.
    """
    if results.metric == "mse":
        return image_measures(results) or ["nmse"]
    return list(dict.fromkeys([results.metric, *image_measures(results)]))


def measure_by_set(results: Results, sets: list[SetCells], name: str) -> Measure:
    """The measure in arrays of shape (sets, methods)."""
    measure = results[name]
    compared = Compared.stacked([_compared(measure, each, results.reference) for each in sets])

    def lacking(in_cell: np.ndarray, count: np.ndarray) -> np.ndarray:
        """Whether any of a set's cells lacks values, where some cell has them."""
        is_short = in_cell | (count == 0)
        return np.array([is_short[each.cells].any(axis=0) & count[each.cells].any(axis=0) for each in sets])

    return Measure.of(
        name,
        measure.field,
        compared,
        lacking=lacking(measure.lacking, measure.means.count),
        lacking_pairs=lacking(measure.lacking_pairs, measure.difference.count),
    )


def _compared(measure: Measure, of_set: SetCells, reference: int) -> Compared:
    cells = of_set.cells
    if of_set.is_set:
        return compare(measure.means.mean[cells].T[None], reference, [measure.field.better])[0]
    means, ranked, difference, wins = (
        pooled(each[cells]) for each in (measure.means, measure.ranked, measure.difference, measure.wins)
    )
    assert isinstance(wins, Shares)
    return Compared(means, ranked, difference, wins, measure.ties[cells].sum(axis=0))


def summary_by_set(results: Results) -> Columns:
    """The columns of summary_by_set.csv, which has a row for each set, noise, noise level and method."""
    sets = sets_of(results)
    has_result = results["mse"].means.count > 0
    columns = _labels(results, sets)
    columns["signals"] = np.array([np.minimum(has_result[each.cells].sum(axis=0), each.signals) for each in sets])
    for tally in ("replicates", "failed", "warnings"):
        columns[tally] = np.array([results.tallies[tally][each.cells].sum(axis=0) for each in sets])
    measures = {name: measure_by_set(results, sets, name) for name in results.measures}
    for name, measure in measures.items():
        columns |= measure.means.columns(f"{name}_mean" if name in SET_LABELS else name)
    columns["best"] = measures[set_measures(results)[0]].best
    return flattened(columns, (len(sets), len(results.specs)))


def paired_by_set(results: Results) -> Columns:
    """The columns of paired_by_set.csv, which has a row for each of those but the reference's."""
    sets = sets_of(results)
    columns = _labels(results, sets)
    columns["reference"] = np.array(results.methods[results.reference], object)
    for name in results.measures:
        if name != "seconds" or name == results.metric:  # times differ from run to run
            measure = measure_by_set(results, sets, name)
            columns |= pair_columns(name, measure.difference, measure.wins)
            columns[f"{name}_ties"] = measure.ties
    return flattened(columns, (len(sets), len(results.specs)), results.others)


def _labels(results: Results, sets: list[SetCells]) -> Columns:
    """The level is in `noise_sd` where the job gave σ, since the SNR then differs between the signals."""
    cells = [results.cells[each.cells[0]] for each in sets]
    return {
        "set": np.array([[each.name] for each in sets], object),
        "noise": np.array([[cell.noise] for cell in cells], object),
        "snr": np.array([[np.nan if cell.scale == "sigma" else cell.snr] for cell in cells]),
        "noise_sd": np.array([[cell.level if cell.scale == "sigma" else np.nan] for cell in cells], float),
        "method": np.array(results.methods, object),
    }
