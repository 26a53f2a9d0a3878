"""The keys of a job file. A description says what to give, and is printed when a value is refused."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_METHODS, MAX_REPLICATES, MAX_SAMPLES
from hpcws.core.schema import Settings

_OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_LONGEST_NAME = 100
_FUNCTION = 'a function, as "mine.py:smooth" or "package.module:smooth"'
_FUNCTION_FORM = r"^.+:[\w.]+$"

Table = dict[str, Any]


class Job(Settings):
    name: str = Field(description="a name in quotes")
    seed: int = Field(0, ge=0, lt=2**63, description="a whole number from 0 to 2^63 − 1")
    replicates: int = Field(100, ge=1, le=MAX_REPLICATES, description=f"a whole number from 1 to {MAX_REPLICATES:,}")
    methods: Annotated[list[str], _OneOrMore] = Field(
        min_length=1, max_length=MAX_METHODS, description=f'a list of 1 to {MAX_METHODS} names, such as ["WS-G", "CV"]'
    )
    reference: str | None = Field(None, description="the name of one of the methods")
    metrics: Annotated[list[str], _OneOrMore] = Field([], description='a list of "peak" and "support"')
    fit_time_limit: float | None = Field(None, gt=0, description="a number of seconds above 0")
    precision: Table | None = Field(None, description="a [precision] table")
    grid: Annotated[list[Table], _OneOrMore] = Field(
        min_length=1, description="one or more [[grid]] tables, each with signal, n and snr"
    )
    method: dict[str, Table] = Field({}, description="[method.NAME] tables; the list of names is called methods")
    signal: dict[str, Table] = Field({}, description="[signal.NAME] tables; a grid's signals go under [[grid]]")


class Precision(Settings):
    target: float = Field(gt=0, lt=1, description="the standard error of the mean MSE over that mean, such as 0.01")
    min_replicates: int = Field(20, ge=2, description="a whole number from 2 on")


class Grid(Settings):
    signal: Annotated[list[str], _OneOrMore] = Field(min_length=1, description="a signal's name, or a list of them")
    n: Annotated[list[Annotated[int, Field(ge=2, le=MAX_SAMPLES)]], _OneOrMore] | None = Field(
        None, min_length=1, description=f"a length from 2 to {MAX_SAMPLES:,}, or a list of them"
    )
    snr: Annotated[list[Annotated[float, Field(ge=1e-12, le=1e12)]], _OneOrMore] = Field(
        min_length=1, description="a ratio SD(signal)/σ from 1e-12 to 1e12, or a list of them"
    )
    noise: Annotated[list[str], _OneOrMore] = Field(
        ["gaussian"], min_length=1, description='"gaussian", "laplace" or a list of them'
    )


class MethodTable(Settings):
    """Its other keys are the method's options."""

    model_config = ConfigDict(extra="allow")

    base: str | None = Field(None, description="the name of a built-in method")
    function: str | None = Field(None, pattern=_FUNCTION_FORM, description=_FUNCTION)
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        {}, description="options with lists of values, such as { gamma = [2.1, 2.7] }"
    )
    compare_with: str | None = Field(None, description="the name of another of the job's methods")

    @model_validator(mode="after")
    def _one_source(self) -> "MethodTable":
        if self.base and self.function:
            raise ValueError("it has both base and function. Remove one.")
        return self


class FileSignal(Settings):
    file: str = Field(min_length=1, pattern=r"^[^\x00]*$", description=f"the path of a record, or else {_FUNCTION}")
    channel: int | None = Field(None, ge=1, description="the channel's position in the file, from 1")
    column: int | str | None = Field(None, description="a column's name, or its number from 1")
    time_column: int | str | None = Field(None, description='a column\'s name or number, or "none"')
    decimal: Literal[".", ","] | None = Field(None, description='"." or ","')


class FunctionSignal(Settings):
    """Its other keys are the function's options."""

    model_config = ConfigDict(extra="allow")

    function: str = Field(pattern=_FUNCTION_FORM, description=_FUNCTION)


def check_names(names: list[str], kind: str) -> None:
    """Names head columns and are matched without regard to case."""
    seen = set()
    for name in names:
        if not name or name != name.strip() or not name.isprintable() or len(name) > _LONGEST_NAME:
            raise InputError(
                f"{name[:_LONGEST_NAME]!r} cannot name a {kind}. "
                f"Use 1 to {_LONGEST_NAME} printable characters, with no space at either end."
            )
        if name.casefold() in seen:
            raise InputError(f"duplicate {kind} '{name}' (case is ignored). Remove or rename one.")
        seen.add(name.casefold())
