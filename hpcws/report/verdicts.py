"""What a run says of its results when it ends. It needs neither pandas, SciPy nor Matplotlib."""

from collections.abc import Iterator

import numpy as np

from hpcws.analysis.reading.measures import BASIC
from hpcws.analysis.reading.selection import Selection
from hpcws.analysis.summaries.results import Results, analyse
from hpcws.report.elements.design import Design
from hpcws.report.elements.numbers import counted
from hpcws.report.elements.table import Table
from hpcws.report.tables.means import brief_cellwise, pooled_averages
from hpcws.store.measures import stored_measures
from hpcws.store.reader import Store

_MOST_CELLS = 60
_MOST_METHODS = 9


def brief_results(store: Store) -> Results:
    """Of the main errors, the time and the job's metrics."""
    measures = {name: BASIC[name] for name in ("mse", "nmse", "mae", "seconds")}
    if store.plan.metrics:
        measures |= {name: field for name, field in stored_measures(store).items() if field.better is not None}
    return analyse(store, Selection.of_job(store.plan), measures, with_estimates=False)


def brief_tables(results: Results) -> Iterator[Table]:
    design = Design(results, with_labels=False)
    if 1 < len(results.cells) <= _MOST_CELLS and len(results.specs) <= _MOST_METHODS:
        yield brief_cellwise(design)
    measures = [name for name, measure in results.measures.items() if name in BASIC or measure.own.count.any()]
    yield pooled_averages(design, measures, brief=True)


def missed_precision(results: Results) -> Iterator[str]:
    plan, capped, mse = results.plan, results.capped, results["mse"].own
    if plan.precision and capped.any():
        with np.errstate(invalid="ignore"):
            worst = np.fmax.reduce((mse.mcse / mse.mean)[capped], axis=None)
        reached = f"; standard errors are up to {100 * worst:.3g} % of the mean MSE" * bool(worst > plan.precision)
        yield (
            f"{capped.sum():,} of {counted(capped.size, 'cell')} reached the cap of {plan.replicates:,} replicates and "
            f"missed the precision target of {100 * plan.precision:g} %{reached}. Raise `replicates` to go on."
        )
