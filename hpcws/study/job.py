"""The keys of a job file. A description says what to give, and is printed when a value is refused."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_METHODS, MAX_REPLICATES, MAX_SAMPLES
from hpcws.core.parts import as_list
from hpcws.core.schema import StrictModel

_OneOrMore = BeforeValidator(as_list)
_LONGEST_NAME = 100
_FUNCTION = (
    'a function, as "mine.py:smooth", "package.module:smooth", "mine.R:smooth", "stats::smooth" or "rule.m:rule"'
)
_WATCH = 'files, folders or patterns whose change changes the results, such as ["weights.npy"]'
SCALES = ("snr", "snr_db", "sigma")  # the keys by which a grid can set the noise level

Table = dict[str, Any]
Names = Annotated[list[str], _OneOrMore]
Direction = Literal["lower", "higher"] | float


def _numbers(least: float, most: float) -> Any:
    """The type of an optional key that takes one number in this range, or a list of them."""
    return Annotated[list[Annotated[float, Field(ge=least, le=most)]], _OneOrMore, Field(min_length=1)] | None


class Job(StrictModel):
    """The top level of a job file. Its tables are validated later, by the models below."""

    name: str = Field(description="a name in quotes")
    seed: int = Field(0, ge=0, lt=2**63, description="a whole number from 0 to 2^63 − 1")
    replicates: int = Field(100, ge=1, le=MAX_REPLICATES, description=f"a whole number from 1 to {MAX_REPLICATES:,}")
    methods: Names = Field(
        min_length=1, max_length=MAX_METHODS, description=f'a list of 1 to {MAX_METHODS} names, such as ["WS-G", "CV"]'
    )
    reference: str | None = Field(None, description="the name of one of the methods")
    metrics: Names = Field([], description='a list of names, such as ["bands", "peak"]')
    signal_sd: float | None = Field(None, ge=1e-50, le=1e50, description="the SD to give every signal, above 0")
    keep_estimates: int = Field(0, ge=0, le=MAX_REPLICATES, description="a count of replicates, from 0 on")
    fit_time_limit: float | None = Field(None, gt=0, description="a number of seconds above 0")
    watch: Names = Field([], description=_WATCH)
    precision: Table | None = Field(None, description="a [precision] table")
    grid: Annotated[list[Table], _OneOrMore] = Field(
        min_length=1, description="one or more [[grid]] tables, each with signal, n and snr"
    )
    signal: dict[str, Table] = Field({}, description="[signal.NAME] tables; a grid's signals go under [[grid]]")
    noise: dict[str, Table] = Field({}, description="[noise.NAME] tables; a grid's noises go under [[grid]]")
    method: dict[str, Table] = Field({}, description="[method.NAME] tables; the list of names is called methods")
    metric: dict[str, Table] = Field({}, description="[metric.NAME] tables; the list of names is called metrics")


class Precision(StrictModel):
    """The table [precision]."""

    target: float = Field(gt=0, lt=1, description="the standard error of the mean MSE over that mean, such as 0.01")
    min_replicates: int = Field(20, ge=2, description="a whole number from 2 on")


_Ratios = _numbers(1e-12, 1e12)
_Decibels = _numbers(-240, 240)
_Sigmas = _numbers(1e-100, 1e100)


class Grid(StrictModel):
    """A table [[grid]], whose cells are all the combinations of its lists."""

    signal: Names = Field(min_length=1, description="a signal's name, or a list of them")
    n: Annotated[list[Annotated[int, Field(ge=2, le=MAX_SAMPLES)]], _OneOrMore] | None = Field(
        None, min_length=1, description=f"a length from 2 to {MAX_SAMPLES:,}, or a list of them"
    )
    snr: _Ratios = Field(None, description="a ratio SD(signal)/σ from 1e-12 to 1e12, or a list of them")  # type: ignore[valid-type]
    snr_db: _Decibels = Field(None, description="20·log10(SD(signal)/σ) from −240 to 240, or a list of them")  # type: ignore[valid-type]
    sigma: _Sigmas = Field(None, description="a noise standard deviation above 0, or a list of them")  # type: ignore[valid-type]
    noise: Names = Field(["gaussian"], min_length=1, description="a noise's name, or a list of them")

    @property
    def scales(self) -> list[str]:
        return [scale for scale in SCALES if getattr(self, scale) is not None]

    @model_validator(mode="after")
    def _one_scale(self) -> "Grid":
        if not self.scales:
            raise ValueError("'snr' is missing. Give a ratio SD(signal)/σ or a list of them, or else snr_db or sigma.")
        if len(self.scales) > 1:
            raise ValueError(f"{' and '.join(self.scales)} each set the size of the noise. Keep one of them.")
        return self


class PartKeys(StrictModel):
    """The keys of a part's table that are not its options."""

    base: str | None = Field(None, description="the name of a built-in one; `hpcws list` shows them")
    function: Annotated[str, Field(pattern=r"^[^:].*:[\w.]+$")] | Callable[..., Any] | None = Field(
        None, description=_FUNCTION
    )
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        {}, description="options with lists of values, such as { gamma = [2.1, 2.7] }"
    )
    watch: Names = Field([], description=_WATCH)
    scratch: bool = Field(False, description="true, for an empty working folder in each call, or false")
    label: str = Field(
        "", max_length=200, description="its name in tables and figures, in quotes, of up to 200 characters"
    )


class SignalKeys(PartKeys):
    """The keys of a table [signal.NAME]."""

    redraw: bool = Field(False, description="true, for a new signal in each replicate, or false")


class MethodKeys(PartKeys):
    """The keys of a table [method.NAME]."""

    compare_with: str | None = Field(None, description="the name of another of the job's methods")


class MetricKeys(PartKeys):
    """The keys of a table [metric.NAME]."""

    better: Direction | dict[str, Direction] = Field(
        "lower", description='"lower", "higher", the value to be nearest to, or a table of these by name'
    )


class FileOptions(StrictModel):
    """The options of a signal or noise that is read from a file."""

    file: str = Field(min_length=1, pattern=r"^[^\x00]*$", description="the path of a record")
    channel: int | str | None = Field(None, description="the channel's name, or its position in the file from 1")
    column: int | str | None = Field(None, description="a column's name, or its number from 1")
    time_column: int | str | None = Field(None, description='a column\'s name or number, or "none"')
    decimal: Literal[".", ","] | None = Field(None, description='"." or ","')
    layout: Literal["columns", "rows", "wrapped"] | None = Field(None, description='"columns", "rows" or "wrapped"')
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description='"dmy", "mdy" or "ymd"')


def check_names(names: list[str], kind: str) -> None:
    """Refuse names that cannot head a column, or that differ only in case."""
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


def refuse_misplaced(keys: Iterable[str], where: str) -> None:
    """Refuse a top-level key of the job among `keys`, which stand in a table that has no use for them."""
    for key in keys:
        if key in Job.model_fields and key not in ("signal", "noise", "method", "metric"):
            raise InputError(
                f"'{key}' stands below {where}, so TOML takes it for a key of that table. "
                "Move it to the top of the file, above the first [table]."
            )
