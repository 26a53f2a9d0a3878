"""One pass over a campaign, a cell at a time, that gathers all that tables and figures need. It needs NumPy alone."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpcws.analysis.reading.cell_fits import TALLIES, CellFits, bias_and_variance
from hpcws.analysis.reading.measures import NOT_AVERAGED, measures_of
from hpcws.analysis.reading.selection import Selection
from hpcws.analysis.statistics.comparing import (
    Compared,
    compare,
    gaps_to_best,
    leaders,
    log_ratios,
    quantiles,
    win_and_tie_rates,
)
from hpcws.analysis.statistics.means import Counts, Flags, Means, Shares, shares_of
from hpcws.core.arrays import Floats
from hpcws.core.parts import Field
from hpcws.store.reader import Store
from hpcws.store.survey import Piece, Survey
from hpcws.study.parts import MethodSpec
from hpcws.study.plan import Cell, Plan

_MOST_MESSAGES = 200
_MOST_VALUES = 2**24  # of a cell, held at once; a larger one is read again for each further group of measures


@dataclass(frozen=True)
class Measure:
    """What is known of one measure, in arrays of shape (cells, methods). lacking: means short of some replicates."""

    name: str
    field: Field
    own: Means
    ranked: Means
    difference: Means
    wins: Shares
    ties: Counts
    lacking: Flags
    lacking_pairs: Flags

    @property
    def tie_shares(self) -> Shares:
        return shares_of(self.ties, self.difference.count)

    @cached_property
    def best(self) -> Flags:
        return leaders(self.ranked, self.field.better)


@dataclass
class Results:
    """Arrays have the shape (cells, methods, …), in the selection's order. `metric` is the measure that ranks.

    replicates: for each cell, those that any method has finished.
    gaps, log_ratios, win_rates, tie_rates: of the metric; see the functions of `comparing`.
    quantiles: of the MSE and the metric. kept: squared bias, variance and count of the kept estimates.
    levels: means by level, for a cell, a method and a field. messages: counts by method and text.
    surveys: what a Ledger needs to know of these fits.
    """

    plan: Plan
    selection: Selection
    metric: str
    measures: dict[str, Measure]
    replicates: Counts
    tallies: dict[str, Counts]
    gaps: Means
    log_ratios: Means
    win_rates: Floats
    tie_rates: Floats
    quantiles: dict[str, Floats]
    kept: Floats
    levels: dict[tuple[int, int, str], Floats]
    messages: Counter[tuple[int, str]]
    surveys: list[Survey]

    def __getitem__(self, name: str) -> Measure:
        return self.measures[name]

    @cached_property
    def cells(self) -> list[Cell]:
        return [self.plan.cells[cell] for cell in self.selection.cells]

    @cached_property
    def specs(self) -> list[MethodSpec]:
        return [self.plan.methods[method] for method in self.selection.methods]

    @property
    def methods(self) -> list[str]:
        return [spec.name for spec in self.specs]

    @property
    def reference(self) -> int:
        """Its place among the methods."""
        return self.selection.methods.index(self.selection.reference)

    @property
    def others(self) -> list[int]:
        return [place for place in range(len(self.specs)) if place != self.reference]

    @cached_property
    def near_best(self) -> Flags:
        """The best, and the methods whose paired 95 % interval against it does not exclude 0."""
        best = self[self.metric].best
        return best | (best.any(axis=1, keepdims=True) & (self.gaps.interval()[0] <= 0))

    @property
    def lacks_estimates(self) -> Flags:
        kept = self.kept[..., 2]
        return (kept > 0) & (kept < np.minimum(self.replicates, self.plan.kept)[:, None])

    @property
    def precise(self) -> Flags:
        """Whether the mean MSE meets the job's precision target."""
        mse = self["mse"].own
        return mse.mcse <= (self.plan.precision or 0) * mse.mean

    @property
    def capped(self) -> Flags:
        """For each cell, whether its replicates ran out before each method with a result met the precision target."""
        missed = (~self.precise & (self["mse"].own.count > 0)).any(axis=1)
        return missed & (self.replicates >= self.plan.replicates) & bool(self.plan.precision)


@dataclass
class _Gathered:
    """Lists with an item for each cell. `compared` has such a list for each group of measures."""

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


def analyse(
    store: Store,
    selection: Selection,
    measures: Mapping[str, Field] | None = None,
    metric: str = "mse",
    with_estimates: bool = True,
) -> Results:
    """measures: those to summarise, which include the MSE and the metric; all by default."""
    plan, methods = store.plan, selection.methods
    measures = measures or measures_of(store)
    leading = list(dict.fromkeys(["mse", metric]))
    names = [*leading, *(name for name in measures if name not in leading)]
    size = max(_MOST_VALUES // (len(methods) * plan.capacity), len(leading))
    groups = [names[start : start + size] for start in range(0, len(names), size)]
    gathered, reference = _Gathered([[] for _ in groups]), methods.index(selection.reference)
    for cell in selection.cells:
        for group, compared in zip(groups, gathered.compared, strict=True):
            fits = CellFits(store, cell, methods, group)
            compared.append(compare(fits.values, reference, [measures[name].better for name in group]))
            if group is groups[0]:
                _gather_survey(gathered, fits, plan, cell, methods)
                _gather(gathered, fits, fits.values[: len(leading)], measures[metric], reference)
    replicates, found = np.array(gathered.replicates), dict[str, Measure]()
    for group, compared in zip(groups, gathered.compared, strict=True):
        whole = Compared.stacked(compared)
        found |= {name: _measure(name, measures[name], whole[:, row], replicates) for row, name in enumerate(group)}
    kept = np.full((len(selection.cells), len(methods), 3), [np.nan, np.nan, 0])
    if with_estimates and plan.kept:
        kept[:] = [[bias_and_variance(store, cell, method) for method in methods] for cell in selection.cells]
    win_rates, tie_rates = np.stack(gathered.rates, axis=1)
    return Results(
        plan,
        selection,
        metric,
        {
            name: found[name]
            for name in measures
            if name not in NOT_AVERAGED or name == metric or found[name].own.count.any()
        },
        replicates,
        dict(zip(TALLIES, np.stack(gathered.tallies, axis=1), strict=True)),
        Means.stacked(gathered.gaps),
        Means.stacked(gathered.log_ratios),
        win_rates,
        tie_rates,
        dict(zip(leading, np.stack(gathered.quantiles, axis=1), strict=True)),
        kept,
        gathered.levels,
        gathered.messages,
        gathered.surveys,
    )


def _gather(gathered: _Gathered, fits: CellFits, leading: Floats, metric: Field, reference: int) -> None:
    """leading: the values of the MSE and then, if that is another measure, of the metric."""
    cell = len(gathered.replicates)
    gathered.replicates.append(fits.replicates)
    gathered.tallies.append(fits.tallies)
    gathered.gaps.append(gaps_to_best(leading[-1], metric.better))
    gathered.log_ratios.append(log_ratios(leading[-1], reference))
    gathered.rates.append(win_and_tie_rates(leading[-1], metric.better))
    gathered.quantiles.append([quantiles(values) for values in leading])
    for (place, name), sums in fits.level_sums.items():
        if succeeded := fits.tallies[TALLIES.index("replicates"), place]:
            gathered.levels[cell, place, name] = sums / succeeded
    for key, count in fits.messages.items():
        has_room = key in gathered.messages or len(gathered.messages) < _MOST_MESSAGES
        gathered.messages[key if has_room else (key[0], "(other messages)")] += count


def _gather_survey(gathered: _Gathered, fits: CellFits, plan: Plan, cell: int, methods: list[int]) -> None:
    start, length = cell * plan.capacity, fits.values.shape[-1]
    for method, status, mse in zip(methods, fits.status, fits.values[0], strict=True):
        piece = Piece(method, start, start + length)
        gathered.surveys.append(Survey(piece, status[:length], mse.copy() if plan.precision else None))


def _measure(name: str, field: Field, compared: Compared, replicates: Counts) -> Measure:
    own, difference = compared.own, compared.difference
    lacking, lacking_pairs = ((means.count > 0) & (means.count < replicates[:, None]) for means in (own, difference))
    wins = shares_of(compared.wins, difference.count)
    return Measure(name, field, own, compared.ranked, difference, wins, compared.ties, lacking, lacking_pairs)
