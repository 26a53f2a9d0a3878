"""The results of a campaign, gathered in one pass over its cells. They are all that tables and figures need.

The end of every run uses this module, so it imports neither pandas nor SciPy.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from hpcws.analysis.reading.cell_fits import TALLIES, CellFits, bias_and_variance
from hpcws.analysis.reading.measures import NOT_AVERAGED, measures_of
from hpcws.analysis.reading.origins import NO_POINT, ByFold, Origin
from hpcws.analysis.reading.selection import Selection
from hpcws.analysis.reading.sweeps import TunedSpec
from hpcws.analysis.statistics.comparing import (
    Compared,
    best_methods,
    compare,
    gaps_to_best,
    log_ratios,
    quantiles,
    win_and_tie_rates,
)
from hpcws.analysis.statistics.folds import FOLDS
from hpcws.analysis.statistics.means import Counts, Flags, Means, Shares, shares_of
from hpcws.analysis.summaries.tuning import Tuning, tune, variants_of
from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, notify
from hpcws.core.parts import Field
from hpcws.store.reader import Store
from hpcws.store.survey import Piece, Survey
from hpcws.study.parts import MethodSpec, Signal
from hpcws.study.plan import Cell, Plan

_MOST_MESSAGES = 200  # different ones; the rest are counted together
_MOST_VALUES = 2**24  # of a cell, held at once; a larger one is read again for each further group of measures


@dataclass(frozen=True)
class Measure:
    """What is known of one measure, such as the MSE, in arrays of shape (cells, methods)."""

    name: str
    field: Field  # its heading, and the direction in which it is better
    means: Means  # over all of a method's values
    ranked: Means  # over the values that it is ranked by; see `comparing.for_ranking`
    difference: Means  # the reference minus the method
    wins: Shares  # the share of replicates in which the reference is strictly better
    ties: Counts
    lacking: Flags  # whether the mean lacks some of the cell's replicates, but not all
    lacking_pairs: Flags  # the same for the difference

    @classmethod
    def of(cls, name: str, field: Field, compared: Compared, lacking: Flags, lacking_pairs: Flags) -> Self:
        return cls(
            name=name,
            field=field,
            means=compared.means,
            ranked=compared.ranked,
            difference=compared.difference,
            wins=compared.wins,
            ties=compared.ties,
            lacking=lacking,
            lacking_pairs=lacking_pairs,
        )

    @property
    def tie_shares(self) -> Shares:
        return shares_of(self.ties, self.difference.count)

    @cached_property
    def best(self) -> Flags:
        return best_methods(self.ranked, self.field.better)


@dataclass
class Results:
    """All that is known of the selected cells and methods. `results["mse"]` gives one measure.

    Arrays have the shape (cells, methods, …). The *place* of a cell or a method is its position in them, which is that
    in the selection. `gaps`, `log_ratios` and the rates are those of `metric`, and come from `comparing.py`.
    """

    plan: Plan  # the store's, with any tuned methods after its own
    selection: Selection
    metric: str  # the name of the measure that ranks the methods
    measures: dict[str, Measure]
    replicates: Counts  # for each cell, those that any method has finished
    tallies: dict[str, Counts]  # counts of fits, by the names in TALLIES
    gaps: Means  # by how much a method is worse than the best
    log_ratios: Means  # of a method's mean to the reference's
    win_rates: Floats  # shape (cells, methods, methods)
    tie_rates: Floats  # the same shape
    quantiles: dict[str, Floats]  # of the MSE and of the metric
    kept: Floats  # along the last axis: the squared bias, the variance and the count of the kept estimates
    levels: dict[tuple[int, int, str], Floats]  # means by resolution level, for a cell, a method and a field
    messages: Counter[tuple[int, str]]  # counts of fits, by method and text
    surveys: list[Survey]  # what a Ledger needs to know of these fits
    chosen_points: dict[tuple[int, int], ByFold]  # for a cell and a tuned method

    def __getitem__(self, name: str) -> Measure:
        return self.measures[name]

    @cached_property
    def cells(self) -> list[Cell]:
        return [self.plan.cells[cell] for cell in self.selection.cells]

    @cached_property
    def signals(self) -> list[Signal]:
        """That of each cell."""
        return [self.plan.signals[self.plan.signal_of(cell)] for cell in self.selection.cells]

    @cached_property
    def specs(self) -> list[MethodSpec]:
        return [self.plan.methods[method] for method in self.selection.methods]

    @property
    def methods(self) -> list[str]:
        return [spec.name for spec in self.specs]

    @property
    def reference(self) -> int:
        """The reference's place among the methods."""
        return self.selection.methods.index(self.selection.reference)

    @property
    def others(self) -> list[int]:
        """The places of all methods but the reference."""
        return [place for place in range(len(self.specs)) if place != self.reference]

    @property
    def is_tuned(self) -> Flags:
        return np.array([isinstance(spec, TunedSpec) for spec in self.specs])

    def origin(self, cell: int, method: int) -> Origin:
        """Where in the store a method's fits in a cell lie. Both are given by their places."""
        return self.chosen_points.get((cell, method), self.selection.methods[method])

    @cached_property
    def near_best(self) -> Flags:
        """The best, and the methods whose paired 95 % interval against it does not exclude 0."""
        best = self[self.metric].best
        return best | (best.any(axis=1, keepdims=True) & (self.gaps.interval()[0] <= 0))

    @property
    def lacks_estimates(self) -> Flags:
        """Whether some of the estimates that should be kept are missing, but not all."""
        kept = self.kept[..., 2]
        return (kept > 0) & (kept < np.minimum(self.replicates, self.plan.kept)[:, None])

    @property
    def precise(self) -> Flags:
        """Whether the mean MSE meets the job's precision target."""
        mse = self["mse"].means
        return mse.mcse <= (self.plan.precision or 0) * mse.mean

    @property
    def capped(self) -> Flags:
        """For each cell, whether its replicates ran out before each method with a result met the precision target."""
        missed = (~self.precise & (self["mse"].means.count > 0) & ~self.is_tuned).any(axis=1)
        return missed & (self.replicates >= self.plan.replicates) & bool(self.plan.precision)


@dataclass
class _Gathered:
    """What `analyse` has found so far. Most lists have an item for each cell that has been read.

    `compared` has such a list for each group of measures. The other fields become those of `Results`.
    """

    compared: list[list[Compared]]
    replicates: list[int] = field(default_factory=list)
    tallies: list[Counts] = field(default_factory=list)
    gaps: list[Means] = field(default_factory=list)
    log_ratios: list[Means] = field(default_factory=list)
    rates: list[Floats] = field(default_factory=list)
    quantiles: list[list[Floats]] = field(default_factory=list)
    levels: dict[tuple[int, int, str], Floats] = field(default_factory=dict)
    messages: Counter[tuple[int, str]] = field(default_factory=Counter)
    surveys: list[Survey] = field(default_factory=list)
    kept: list[list[tuple[float, float, int]]] = field(default_factory=list)
    chosen_points: dict[tuple[int, int], ByFold] = field(default_factory=dict)


def analyse(
    store: Store,
    selection: Selection,
    measures: Mapping[str, Field] | None = None,
    metric: str = "mse",
    with_estimates: bool = True,
) -> Results:
    """Reads the selected fits and summarises them.

    measures: those to summarise, which must include the MSE and the metric; all by default.
    with_estimates: whether to read the kept estimates, for their bias and variance.
    """
    plan = replace(store.plan, methods=[*store.plan.methods, *selection.tuned])
    measures = measures or measures_of(store)
    leading = list(dict.fromkeys(["mse", metric]))
    copies = 1 + FOLDS if selection.tuned else 1  # with the variants
    groups = _in_groups(measures, leading, copies * len(selection.methods) * plan.capacity)
    gathered = _Gathered([[] for _ in groups])
    reference = selection.methods.index(selection.reference)
    for cell in selection.cells:
        tunings = _tunings(store, cell, selection, metric, measures[metric])
        origins = [tunings[place].chosen if place in tunings else each for place, each in enumerate(selection.methods)]
        gathered.chosen_points |= {(len(gathered.kept), place): tuning.chosen for place, tuning in tunings.items()}
        for group, compared in zip(groups, gathered.compared, strict=True):
            fits = CellFits(store, cell, origins, group)
            variants = variants_of(fits.values, store, cell, group, tunings)
            compared.append(compare(fits.values, reference, [measures[name].better for name in group], variants))
            if group is groups[0]:
                _gather_survey(gathered, fits, plan, cell, origins)
                _gather(gathered, fits, variants, len(leading), measures[metric], reference)
        gathered.kept.append(_kept(store, cell, origins, with_estimates))
    _check_choices(gathered, plan, selection)
    win_rates, tie_rates = np.stack(gathered.rates, axis=1)
    return Results(
        plan=plan,
        selection=selection,
        metric=metric,
        measures=_measures(gathered, groups, measures, metric),
        replicates=np.array(gathered.replicates),
        tallies=dict(zip(TALLIES, np.stack(gathered.tallies, axis=1), strict=True)),
        gaps=Means.stacked(gathered.gaps),
        log_ratios=Means.stacked(gathered.log_ratios),
        win_rates=win_rates,
        tie_rates=tie_rates,
        quantiles=dict(zip(leading, np.stack(gathered.quantiles, axis=1), strict=True)),
        kept=np.array(gathered.kept, float),
        levels=gathered.levels,
        messages=gathered.messages,
        surveys=gathered.surveys,
        chosen_points=gathered.chosen_points,
    )


def _tunings(store: Store, cell: int, selection: Selection, metric: str, ranking: Field) -> dict[int, Tuning]:
    """What each tuned method chooses in a cell, by its place."""
    return {
        selection.methods.index(index): tune(store, cell, spec.points, metric, ranking.better)
        for index, spec in enumerate(selection.tuned, len(store.plan.methods))
    }


def _in_groups(measures: Mapping[str, Field], leading: list[str], fits_per_cell: int) -> list[list[str]]:
    """The measures' names in groups that are small enough to be read at once. The first starts with `leading`."""
    names = [*leading, *(name for name in measures if name not in leading)]
    size = max(_MOST_VALUES // fits_per_cell, len(leading))
    return [names[start : start + size] for start in range(0, len(names), size)]


def _gather(
    gathered: _Gathered, fits: CellFits, variants: list[Floats], leading: int, metric: Field, reference: int
) -> None:
    """Adds what is needed only once for each cell.

    leading: the number of the first measures, which are the MSE and then, if that is another, the metric.
    """
    cell = len(gathered.replicates)
    gathered.replicates.append(fits.replicates)
    gathered.tallies.append(fits.tallies)
    of_metric, *variants_of_metric = (values[leading - 1] for values in (fits.values, *variants))
    gathered.gaps.append(gaps_to_best(of_metric, metric.better, variants_of_metric))
    gathered.log_ratios.append(log_ratios(of_metric, reference, variants_of_metric))
    gathered.rates.append(win_and_tie_rates(of_metric, metric.better))
    gathered.quantiles.append([quantiles(values) for values in fits.values[:leading]])
    for (place, name), sums in fits.level_sums.items():
        if succeeded := fits.tallies[TALLIES.index("replicates"), place]:
            gathered.levels[cell, place, name] = sums / succeeded
    for (place, text), count in fits.messages.items():
        is_listed = (place, text) in gathered.messages or len(gathered.messages) < _MOST_MESSAGES
        gathered.messages[place, text if is_listed else "(other messages)"] += count


def _gather_survey(gathered: _Gathered, fits: CellFits, plan: Plan, cell: int, origins: list[Origin]) -> None:
    """Notes which fits are done, so that a report need not read the store again to count them."""
    start = cell * plan.capacity
    length = fits.values.shape[-1]
    for method, status, mse in zip(origins, fits.status, fits.values[0], strict=True):
        if isinstance(method, int):  # a tuned method has no fits of its own
            piece = Piece(method, start, start + length)
            gathered.surveys.append(Survey(piece, status[:length], mse.copy() if plan.precision else None))


def _check_choices(gathered: _Gathered, plan: Plan, selection: Selection) -> None:
    """Warns of cells in which a tuned method could choose no point, and refuses one that could in none."""
    without_choice = Counter(place for (_, place), chosen in gathered.chosen_points.items() if NO_POINT in chosen)
    for place, count in without_choice.items():
        needs = f"{plan.methods[selection.methods[place]]} needs a finished replicate in each of {FOLDS} folds"
        remedy = f"Finish the campaign, or raise its replicates, and any min_replicates, to {FOLDS} or more."
        if count == len(selection.cells):
            raise InputError(f"{needs}, and no cell has that. {remedy}")
        notify(f"warning: {needs}, so it has no value in {count:,} of {len(selection.cells):,} cells. {remedy}")


def _measures(
    gathered: _Gathered, groups: list[list[str]], fields: Mapping[str, Field], metric: str
) -> dict[str, Measure]:
    """The measures in the order of `fields`, without those that only built-in methods have and do not average."""
    replicates = np.array(gathered.replicates)
    measures = {}
    for group, compared in zip(groups, gathered.compared, strict=True):
        all_cells = Compared.stacked(compared)
        for row, name in enumerate(group):
            measures[name] = _measure(name, fields[name], all_cells[:, row], replicates)
    return {
        name: measures[name]
        for name in fields
        if name not in NOT_AVERAGED or name == metric or measures[name].means.count.any()
    }


def _measure(name: str, field: Field, compared: Compared, replicates: Counts) -> Measure:
    def lacks_some(means: Means) -> Flags:
        return (means.count > 0) & (means.count < replicates[:, None])

    return Measure.of(
        name,
        field,
        compared,
        lacking=lacks_some(compared.means),
        lacking_pairs=lacks_some(compared.difference),
    )


def _kept(store: Store, cell: int, origins: list[Origin], with_estimates: bool) -> list[tuple[float, float, int]]:
    """A cell's part of `Results.kept`."""
    if with_estimates and store.plan.kept:
        return [bias_and_variance(store, cell, origin) for origin in origins]
    return [(np.nan, np.nan, 0)] * len(origins)
