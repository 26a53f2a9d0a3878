"""A job's methods and metrics, and what the records of each method will hold."""

from dataclasses import replace

from hpcws.core.errors import InputError, located, match_name
from hpcws.metrics.distance import DISTANCES
from hpcws.study.declaring import Declared
from hpcws.study.kinds import built_in
from hpcws.study.parts import MethodSpec, Metric


def method_spec(declared: Declared, names: list[str]) -> MethodSpec:
    """The declared method, as yet without its metrics. `names` are those of all the job's methods."""
    part = declared.part
    spec = MethodSpec(**vars(part), spare=part.function is not None)
    inputs = list(declared.asks)
    extras = {}
    if part.base:
        extras = {name: field.shape for name, field in built_in(spec).fields.items()}
        if part.options.get("sigma") == "true":
            inputs.append("true_sigma")
        if part.options.get("noise_sample") is True:
            inputs.append("noise_sample")
    compare_with = declared.keys.compare_with
    if compare_with:
        with located(f"compare_with of '{part.name}'"):
            compare_with = match_name(compare_with, names, "method")
        extras |= {name: field.shape for name, field in DISTANCES.items()}
    return replace(spec, compare_with=compare_with, extras=extras, told=inputs)


def metric_spec(declared: Declared) -> Metric:
    """The declared metric. The columns of a user's function are left for a trial to find."""
    metric = Metric(**vars(declared.part), asks=list(declared.asks), better=declared.keys.better)
    if not metric.base:
        return metric
    if "better" in declared.keys.model_fields_set:
        raise InputError(f"[metric.{metric.name}]: a built-in metric has its own direction. Remove better.")
    return replace(metric, columns={name: field.shape for name, field in built_in(metric).fields.items()})


def with_metrics(spec: MethodSpec, metrics: list[Metric]) -> MethodSpec:
    """The method with the metrics that apply to it, and their columns. A built-in metric may need a diagnostic."""
    chosen = [metric for metric in metrics if not metric.base or built_in(metric).needs in (None, *spec.extras)]
    extras = dict(spec.extras)
    owners = dict.fromkeys(spec.extras, str(spec))
    for metric in chosen:
        for column in metric.columns.keys() & owners.keys():
            raise InputError(f"{metric} and {owners[column]} both give '{column}'. Rename or remove one.")
        extras |= metric.columns
        owners |= dict.fromkeys(metric.columns, str(metric))
    has_extra_columns = spec.spare or any(metric.function for metric in chosen)
    return replace(spec, metrics=sorted(metric.name for metric in chosen), extras=extras, spare=has_extra_columns)
