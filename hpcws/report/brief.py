"""The short tables and the warnings that a run prints when it ends. They need no pandas, SciPy or Matplotlib."""

import re
from collections.abc import Iterator

import numpy as np

from hpcws.analysis.reading.measures import BASIC
from hpcws.analysis.reading.selection import Selection
from hpcws.analysis.summaries.results import Results, analyse
from hpcws.analysis.summaries.sets import set_measures
from hpcws.report.elements.design import Design
from hpcws.report.elements.numbers import counted
from hpcws.report.elements.table import Table
from hpcws.report.tables.means import brief_cellwise, pooled_averages
from hpcws.report.tables.sets import means_by_set
from hpcws.store.measures import stored_measures
from hpcws.store.reader import Store

# A larger campaign gets only its table of averages.
_MOST_CELLS = 60
_MOST_METHODS = 9
_ROUNDING = 1e-12  # of the standard deviation of equal numbers
# The warnings of one fit that cast doubt on the others, as their cause may have been at work before it was seen.
_UNSOUND = re.compile(r"Several ranks write |The function gave different results")


def brief_results(store: Store) -> Results:
    """The results for the main errors, the time and the job's metrics alone."""
    measures = {name: BASIC[name] for name in ("mse", "nmse", "mae", "seconds")}
    if store.plan.metrics:
        measures |= {name: field for name, field in stored_measures(store).items() if field.better is not None}
    return analyse(store, Selection.of_job(store.plan), measures, with_estimates=False)


def brief_tables(results: Results) -> Iterator[Table]:
    design = Design(results, with_labels=False)
    if design.sets and len(results.specs) <= _MOST_METHODS:
        yield means_by_set(design, set_measures(results)[0], with_data=False)
    elif 1 < len(results.cells) <= _MOST_CELLS and len(results.specs) <= _MOST_METHODS:
        yield brief_cellwise(design)
    measures = [name for name, measure in results.measures.items() if name in BASIC or measure.means.count.any()]
    yield pooled_averages(design, measures, brief=True)


def doubts(results: Results) -> Iterator[str]:
    """The warnings that concern the means as a whole."""
    yield from _unsound_methods(results)
    yield from _repeated_noises(results)
    yield from _missed_precision(results)


def _unsound_methods(results: Results) -> Iterator[str]:
    causes = {place: text for place, text in results.messages if _UNSOUND.search(text)}
    for place, text in sorted(causes.items()):
        yield f"This may hold of every fit of '{results.methods[place]}', even those marked ok: {text}"


def _repeated_noises(results: Results) -> Iterator[str]:
    """A warning for each noise function under which the replicates of a cell do not differ."""
    mse = results["mse"].means
    are_alike = (mse.count > 1).any(axis=1) & ~(mse.sd > _ROUNDING * mse.mean).any(axis=1)
    noises = [results.plan.noise_of(results.selection.cells[place]) for place in np.flatnonzero(are_alike)]
    for name in dict.fromkeys(noise.name for noise in noises if noise.function):
        yield (
            f"Every replicate with the noise '{name}' gave the same errors, so their standard errors are 0. "
            "If its function sets a seed, remove that and redo it: each call is seeded already."
        )


def _missed_precision(results: Results) -> Iterator[str]:
    """A warning, if any cell ran out of replicates before it met the job's precision target."""
    plan = results.plan
    capped = results.capped
    if not plan.precision or not capped.any():
        return
    mse = results["mse"].means
    with np.errstate(invalid="ignore"):
        worst = np.fmax.reduce((mse.mcse / mse.mean)[capped], axis=None)
    reached = ""
    if worst > plan.precision:
        reached = f"; standard errors are up to {100 * worst:.3g} % of the mean MSE"
    yield (
        f"{capped.sum():,} of {counted(capped.size, 'cell')} reached the cap of {plan.replicates:,} replicates and "
        f"missed the precision target of {100 * plan.precision:g} %{reached}. Raise `replicates` to go on."
    )
