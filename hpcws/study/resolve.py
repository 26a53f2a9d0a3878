"""The step from a job's tables to its plan. Everything that can be refused is refused here, before any work."""

import itertools
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, located, match_name, notify
from hpcws.core.limits import MAX_FITS
from hpcws.core.schema import validated
from hpcws.functions.inspection import Inspector
from hpcws.methods.catalogue import check_shape
from hpcws.methods.levelwise import SHORT_LEVELS, has_sigma_from_short_levels
from hpcws.metrics.catalogue import METRICS
from hpcws.metrics.errors import ERRORS
from hpcws.metrics.image import ImageOptions
from hpcws.study.callers import Callers
from hpcws.study.declaring import Declarations
from hpcws.study.design import ResolvedGrids, check_size
from hpcws.study.job import Job, Precision, check_names, refuse_misplaced
from hpcws.study.kinds import built_in, settings_of
from hpcws.study.method_specs import method_spec, metric_spec, with_metrics
from hpcws.study.parts import MethodSpec, Metric, Part, Signal
from hpcws.study.plan import Draft, Plan
from hpcws.study.seeds import noise_probe
from hpcws.study.trial import tried_metric, try_noises

_ALWAYS_MEASURED = (*ERRORS, "seconds", "time")
_MOST_NAMED = 4


def resolve(tables: dict[str, Any], path: Path, shard: list[int] | None = None) -> tuple[Plan, list[Floats]]:
    """The plan of the job read from `path`, and the samples of its `sampled` parts."""
    with located(str(path)):
        return resolve_in(path.absolute().parent, tables, shard)


def resolve_in(folder: Path, tables: dict[str, Any], shard: list[int] | None = None) -> tuple[Plan, list[Floats]]:
    """Like `resolve`, for a job that has no file, and whose paths start from `folder`."""
    if "methods" not in tables:
        _find_misplaced_methods(tables)
    job = validated(Job, tables, "")
    check_names([job.name], "job")
    with closing(Callers(job.fit_time_limit)) as callers:
        draft = _draft(job, folder, callers, shard)
        _check_shapes(draft)
        _check_noise_samples(draft.plan)
        try_noises(draft, callers)
        metrics = [tried_metric(metric, draft, callers) if metric.function else metric for metric in draft.plan.metrics]
    methods = [with_metrics(spec, metrics) for spec in draft.plan.methods]
    _warn_of_short_levels(draft.plan)
    return replace(draft.plan, metrics=metrics, methods=methods), draft.series


def _draft(job: Job, folder: Path, callers: Callers, shard: list[int] | None) -> Draft:
    """The study before its metrics have been tried, and so before its methods have their metrics' columns."""
    precision = _precision(job)
    inspector = Inspector(folder)
    grids = ResolvedGrids(job, inspector, callers)
    cells = grids.cells
    methods = _methods(job, inspector)
    metrics = _metrics(job, inspector)
    check_size(len(cells) * len(methods) * job.replicates, MAX_FITS, "fits")
    names = [method.name for method in methods]
    plan = Plan(
        name=job.name,
        seed=job.seed,
        replicates=job.replicates,
        reference=match_name(job.reference, names, "reference method") if job.reference else names[0],
        cells=cells,
        signals=[signal for signal, _ in grids.signals.values()],
        noises=[noise for noise, _ in grids.noises.values()],
        methods=methods,
        metrics=metrics,
        job_cells=len(cells),
        job_methods=len(methods),
        capacity=job.replicates,
        noise_probe=noise_probe(),
        keep_estimates=job.keep_estimates,
        precision=precision.target if precision else None,
        min_replicates=precision.min_replicates if precision else None,
        fit_time_limit=job.fit_time_limit,
        shard=shard,
    )
    series = [values for _, values in (*grids.signals.values(), *grids.noises.values()) if values is not None]
    return Draft(plan, series)


def _methods(job: Job, inspector: Inspector) -> list[MethodSpec]:
    check_names(job.methods, "method")
    declarations = Declarations("method", job, inspector)
    declared = declarations.named(job.methods)
    names = [each.part.name for each in declared]
    check_names(names, "method")
    declarations.check_unused()
    return [method_spec(each, names) for each in declared]


def _metrics(job: Job, inspector: Inspector) -> list[Metric]:
    declarations = Declarations("metric", job, inspector)
    own = {name.casefold() for name in job.metric}
    words = [word for word in job.metrics if word.casefold() in own or word.casefold() not in _ALWAYS_MEASURED]
    declared = {each.part.key: each for each in declarations.named(words)}
    declarations.check_unused()
    return [metric_spec(each) for each in declared.values()]


def _check_shapes(draft: Draft) -> None:
    """Refuse a signal that a built-in method or metric cannot serve."""
    plan = draft.plan
    for signal in _one_of_each_shape(plan):
        for spec in plan.methods:
            if spec.base:
                check_shape(built_in(spec), settings_of(spec), signal.shape, str(spec))
    for metric, (index, signal) in itertools.product(plan.metrics, enumerate(plan.signals)):
        if metric.base:
            _check_metric(metric, signal, draft.samples(index))


def _one_of_each_shape(plan: Plan) -> list[Signal]:
    """The smallest first."""
    return sorted({signal.shape: signal for signal in plan.signals}.values(), key=lambda signal: signal.n)


def _check_metric(metric: Metric, signal: Signal, samples: Floats) -> None:
    with located(str(signal)):
        METRICS.check_dimensions(built_in(metric), signal.shape, str(metric))
    options = settings_of(metric)
    if min(signal.shape) < options.shortest:
        raise InputError(f"{metric} needs sides of {options.shortest} or more, which {signal} lacks. Leave one out.")
    if isinstance(options, ImageOptions) and not (options.range or signal.full_scale):
        raise InputError(
            f"{metric} needs to know the value of white, and {signal} is rescaled, or not of 8 or 16 bits. "
            f"Give it, such as range = 1 in a table [metric.{metric.family or metric.name}]."
        )
    if isinstance(options, ImageOptions) and options.range and not 0 <= samples.min() <= samples.max() <= options.range:
        raise InputError(
            f"{metric} clips estimates to the range from 0 to {options.range:g}, but {signal} runs from "
            f"{samples.min():g} to {samples.max():g}. Correct the range, or the image."
        )


def _warn_of_short_levels(plan: Plan) -> None:
    """One warning for all built-in methods that take σ from levels that are too short to give it."""
    shapes = [signal.shape for signal in _one_of_each_shape(plan)]
    specs = [
        spec
        for spec in plan.methods
        if spec.base and any(has_sigma_from_short_levels(settings_of(spec), shape) for shape in shapes)
    ]
    if not specs:
        return
    names = ", ".join(spec.name for spec in specs[:_MOST_NAMED])
    if len(specs) > _MOST_NAMED:
        names += f" and {len(specs) - _MOST_NAMED} more"
    notify(f"warning: {names}: {SHORT_LEVELS}")


def _check_noise_samples(plan: Plan) -> None:
    """Refuse a record of noise that is too short to give a noise sample, if any part wants one."""
    wanting: list[Part] = [spec for spec in plan.methods if "noise_sample" in spec.told]
    wanting += [metric for metric in plan.metrics if "noise_sample" in metric.asks]
    if not wanting:
        return
    for index, cell in enumerate(plan.cells):
        noise = plan.noise_of(index)
        if 0 < noise.n < 3 * cell.n:
            raise InputError(
                f"{wanting[0]} wants a noise sample, which must lie apart from the noise itself. For that {noise} "
                f"needs 3n = {3 * cell.n:,} samples, and has {noise.n:,}. Use a longer record or a smaller n."
            )


def _find_misplaced_methods(tables: dict[str, Any], where: str = "") -> None:
    """Refuse a key `methods` that stands below a table's heading, and so has become that table's."""
    for key, value in tables.items():
        name = f"{where}.{key}".lstrip(".")
        is_array = isinstance(value, list)
        heading = f"[[{name}]]" if is_array else f"[{name}]"
        for table in value if is_array else [value]:
            if isinstance(table, dict):
                refuse_misplaced(table.keys() & {"methods"}, heading)
                _find_misplaced_methods(table, name)


def _precision(job: Job) -> Precision | None:
    if job.precision is None:
        return None
    refuse_misplaced(job.precision, "[precision]")
    precision = validated(Precision, job.precision, "[precision]")
    if precision.min_replicates > job.replicates:
        raise InputError(
            f"[precision]: min_replicates = {precision.min_replicates} is above replicates = {job.replicates}, "
            "the most that a cell may take. Lower the one or raise the other."
        )
    return precision
