"""Validation of users' settings by pydantic, with its findings put in plain words."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from hpcws.core.errors import InputError, located, suggest


class StrictModel(BaseModel):
    """A table of settings: no unknown keys, no NaN, and no text or booleans taken for numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=StrictModel)


def validated(model: type[S], values: Any, where: str, kind: str = "key") -> S:
    """`values` as a `model`, or an InputError that starts with `where` and names each fault."""
    with located(where):
        return _validated(model, values, kind)


def _validated(model: type[S], values: Any, kind: str) -> S:
    if not isinstance(values, Mapping):
        raise InputError(f"expected a table of settings, not {values!r}.")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = error.errors()
    # A misspelt key also makes its right spelling go missing; the misspelling is the news.
    faults = [fault for fault in faults if fault["type"] == "extra_forbidden"] or faults
    by_key = {fault["loc"][:1]: _describe(model, fault, kind) for fault in reversed(faults)}
    raise InputError(" ".join(reversed(by_key.values())))


def validated_options(options: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each field of the dataclass `options`, or an InputError that names each fault."""
    return dict(_validated(_model_of(options), values, "option"))


@cache
def _model_of(options: type) -> type[StrictModel]:
    fields: dict[str, Any] = {
        each.name: (each.type, Field(each.default, **each.metadata)) for each in dataclasses.fields(options)
    }
    return create_model(options.__name__, __base__=StrictModel, **fields)


def _describe(model: type[StrictModel], fault: Any, kind: str) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    key = str(fault["loc"][0])
    if fault["type"] == "extra_forbidden":
        return f"unknown {kind} '{key}'. {suggest(key, model.model_fields)}"
    wanted = model.model_fields[key].description
    if fault["type"] == "missing":
        return f"'{key}' is missing. Give {wanted}."
    return f"{key} = {fault['input']!r} is not allowed. Give {wanted}."
