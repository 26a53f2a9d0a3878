"""The signals, noises, methods and metrics of a plan. Their field names are keys of the stored plan."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from hpcws.core.arrays import Shape
from hpcws.core.parts import Better
from hpcws.functions.function import Function, Kind


@dataclass(frozen=True, kw_only=True)
class Part:
    """A signal, noise, method or metric. It is built in, or a user's function, or else a record from a file.

    Attributes:
        base: The name of the built-in part that it is, if it is one.
        revision: That of the built-in part with which its fits are made.
        function: The user's function, if it is one.
        options: A function's own, or those in which a built-in part departs from its defaults.
        family: For a point of a sweep or a file of a set, the name of its table.
        point: For a point of a sweep, the values of the swept options.
        label: What tables and figures call it, if not by its name. The points of a sweep share their table's.
    """

    kind: ClassVar[Kind]

    name: str
    base: str | None = None
    revision: int = 1
    function: Function | None = None
    options: dict[str, Any] = field(default_factory=dict)
    family: str = ""
    point: dict[str, Any] = field(default_factory=dict)
    label: str = ""

    @property
    def key(self) -> str:
        """What tells it from the other parts of its kind."""
        return self.name.casefold()

    @property
    def identity(self) -> str:
        """What tells it from all other parts."""
        return f"{self.kind} {self.key}"

    def __str__(self) -> str:
        return f"{self.kind} '{self.name}'"


@dataclass(frozen=True, kw_only=True)
class Signal(Part):
    """A signal in one shape. Its samples are kept apart from the plan.

    Attributes:
        origin: Where it comes from, in words.
        recorded: It is a record, and so has no other length.
        step: A record's time between samples, if that is known.
        redraw: Each replicate has a new one, and the kept samples are only an example.
        sd: The SD that it is rescaled to, if any.
        sides: An image's height and width, whose product is n; empty for a series.
        full_scale: An image's white, if its samples are the whole numbers of a file.
        set: For one of the files that a pattern names, the name of that pattern's table.
    """

    kind = "signal"

    n: int
    origin: str
    recorded: bool = False
    step: float | None = None
    redraw: bool = False
    sd: float | None = None
    sides: list[int] = field(default_factory=list)
    full_scale: int | None = None
    set: str = ""

    @property
    def shape(self) -> Shape:
        return tuple(self.sides) or (self.n,)


@dataclass(frozen=True, kw_only=True)
class Noise(Part):
    """A law of noise, or a record of noise, whose samples are kept apart from the plan.

    Attributes:
        n: The length of the record; 0 for a law.
        origin: Where the record comes from, in words.
        probe: See `seeds.probed`.
    """

    kind = "noise"

    n: int = 0
    origin: str = ""
    probe: float | None = None

    @property
    def shape(self) -> Shape:
        return (self.n,)


@dataclass(frozen=True, kw_only=True)
class MethodSpec(Part):
    """A method, with what it is given and what its records hold.

    Attributes:
        metrics: The names of the metrics that are measured on it.
        compare_with: The name of its comparison method, from whose estimates the distance is measured.
        extras: The fields of its records beyond those that all have, each with its shape: [], [k] or "levels".
        spare: Its records also have extra columns, for numbers whose names only a fit can tell.
        told: Its inputs beside y: the oracle inputs "truth" and "true_sigma", and "noise_sample".
    """

    kind = "method"

    metrics: list[str] = field(default_factory=list)
    compare_with: str | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    spare: bool = False
    told: list[str] = field(default_factory=list)

    @property
    def oracle(self) -> bool:
        return "truth" in self.told or "true_sigma" in self.told


@dataclass(frozen=True, kw_only=True)
class Metric(Part):
    """A metric, which measures each fit beyond its errors.

    Attributes:
        columns: The fields that it is known to give, each with its shape.
        asks: The inputs of its function beside the estimate and the truth.
        better: The better direction of all of its function's numbers, or of each by its name.
    """

    kind = "metric"

    columns: dict[str, Any] = field(default_factory=dict)
    asks: list[str] = field(default_factory=list)
    better: Better | dict[str, Better] = "lower"

    def column(self, name: str) -> str:
        """Where the number that its function calls `name` is stored. A lone number has the name ""."""
        if not name:
            return self.name
        if self.point:
            return name + self.name.removeprefix(self.family)  # such as "loss p=2"
        return name
