"""The signals, noises, methods and metrics of a plan."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from hpcws.core.parts import Better
from hpcws.functions.function import Function, Kind


@dataclass(frozen=True, kw_only=True)
class Part:
    """Built in (`base`, at a `revision`), a user's `function`, or with neither a record from a file.

    options: a function's own, or those in which a built-in part departs from its defaults.
    family, point: for a point of a sweep, the name of its table and the values of the swept options.
    label: what tables and figures call it, if not by its name. The points of a sweep share their table's.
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
        return self.name.casefold()

    @property
    def identity(self) -> str:
        return f"{self.kind} {self.key}"

    def __str__(self) -> str:
        return f"{self.kind} '{self.name}'"


@dataclass(frozen=True, kw_only=True)
class Signal(Part):
    """A signal at one length; its samples are kept apart. A recorded one has no other length.

    redraw: each replicate has a new one, and the kept samples are a specimen. sd: what it is rescaled to.
    """

    kind = "signal"

    n: int
    origin: str
    recorded: bool = False
    step: float | None = None
    redraw: bool = False
    sd: float | None = None


@dataclass(frozen=True, kw_only=True)
class Noise(Part):
    """n, origin: of a record, whose samples are kept apart. probe: see `seeds.probed`."""

    kind = "noise"

    n: int = 0
    origin: str = ""
    probe: float | None = None


@dataclass(frozen=True, kw_only=True)
class MethodSpec(Part):
    """metrics: the names of those measured on it. told: what it is given beside y.

    extras: what its records hold beyond the errors, each with its shape: [], [k] or "levels".
    spare: whether they also have room for numbers whose names only a fit can tell.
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
    """columns: the shapes of the fields that it is known to give. asks: what a function is given beside the two.

    better: the direction of all of a function's numbers, or of each by its name.
    """

    kind = "metric"

    columns: dict[str, Any] = field(default_factory=dict)
    asks: list[str] = field(default_factory=list)
    better: Better | dict[str, Better] = "lower"

    def column(self, name: str) -> str:
        """Where the number that its function calls `name` is stored. A lone number has the name ""."""
        return name + self.name.removeprefix(self.family) if name and self.point else name or self.name
