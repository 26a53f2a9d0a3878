"""The numbers that a store's fits have. It stands apart from the reader, which must load no catalogue of parts."""

from hpcws.core.parts import Field
from hpcws.store.reader import Store
from hpcws.study.columns import field_of_metric, planned_fields


def stored_measures(store: Store) -> dict[str, Field]:
    """Every single number beyond the errors that `Store.finished` can give, by name."""
    measures = {name: field for name, field in planned_fields(store.plan).items() if not field.shape}
    metrics = {metric.name: metric for metric in store.plan.metrics}
    for metric_name, name in sorted(store.extra_labels):
        field = field_of_metric(metrics[metric_name], name) if metric_name else Field(name)
        measures.setdefault(name, field)
    return measures
