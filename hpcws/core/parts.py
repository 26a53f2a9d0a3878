"""How a built-in signal, noise, method or metric declares itself.

Options are plain dataclasses, so that a rank which is handed checked ones needs no pydantic.
"""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, dataclass_transform

import numpy as np

from hpcws.core.errors import InputError, located, match_name

ANY_SHAPE = (1, 2)  # the `dimensions` of a part that serves series and images

Better = Literal["lower", "higher"] | float | None


def option(default: Any, description: str, **limits: Any) -> Any:
    """A field of Options. Errors and `hpcws list` print the description, so it says what to give.

    limits: pydantic's ge, gt, le, lt, min_length and max_length.
    """
    return field(default=default, metadata={"description": description, **limits})


@dataclass_transform(frozen_default=True, kw_only_default=True)
@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of a built-in part. Each subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    def checked(self) -> "Options":
        """These options in their usual spelling. Raises InputError on what types and limits cannot tell."""
        return self

    @property
    def shortest(self) -> int:
        """The least length of signal that the part can serve with these options."""
        return 2

    def check_for_images(self) -> None:
        """Raises InputError if one of these options is for series alone."""


@dataclass(frozen=True)
class Field:
    """A quantity that a campaign stores for each fit.

    shape: [] for a number, [k] for k of them, or "levels" for one at each level.
    better: "lower", "higher", the value to be nearest to, or None where it ranks nothing.
    """

    heading: str
    shape: list[int] | Literal["levels"] = field(default_factory=list)
    better: Better = None


@dataclass(frozen=True)
class BuiltIn:
    """A built-in signal, noise, method or metric.

    `preset` holds the options in which it differs from the defaults of `options`, and `fields` what it stores.
    Raise `revision` whenever its results change by more than rounding: a campaign never mixes two revisions.
    A metric that `needs` a field is measured only on the methods that store it.
    A noise, method or metric is refused for images unless its `dimensions` hold 2, and for series unless they hold 1.
    """

    name: str
    summary: str
    function: Callable[..., Any]
    options: type[Options] = Options
    preset: Mapping[str, Any] = field(default_factory=dict)
    fields: Mapping[str, Field] = field(default_factory=dict)
    revision: int = 1
    aliases: tuple[str, ...] = ()
    needs: str | None = None
    dimensions: tuple[int, ...] = (1,)

    @property
    def option_fields(self) -> dict[str, dataclasses.Field[Any]]:
        return {each.name: each for each in dataclasses.fields(self.options)}

    @cached_property
    def defaults(self) -> Any:
        return self.settings({})

    def settings(self, checked: Mapping[str, Any]) -> Any:
        """Its options, from values that `departures` gave."""
        return self.options(**{**self.preset, **checked})

    def configure(self, given: Mapping[str, Any], where: str | None = None) -> Any:
        """Its options, from a user's values."""
        if not given:
            return self.defaults
        from hpcws.core.schema import validated_options

        values = {**self.preset, **{key: plain(value) for key, value in given.items()}}
        with located(self.name if where is None else where):
            return self.options(**validated_options(self.options, values)).checked()

    def departures(self, given: Mapping[str, Any], where: str) -> dict[str, Any]:
        """The options, checked, that differ from the part's own. Options added later leave them the same."""
        defaults = vars(self.defaults)
        return {key: value for key, value in vars(self.configure(given, where)).items() if value != defaults[key]}


class Catalogue(Mapping[str, BuiltIn]):
    """The built-in parts of one kind, by name."""

    def __init__(self, kind: str, parts: Iterable[BuiltIn]) -> None:
        self.kind = kind
        self._parts = {part.name: part for part in parts}
        self.spellings = {word: part for part in self._parts.values() for word in (part.name, *part.aliases)}

    def __getitem__(self, name: str) -> BuiltIn:
        return self._parts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def find(self, word: str) -> BuiltIn:
        """The part that a user means, in any case or by an alias."""
        return self._parts.get(word) or self.spellings[match_name(word, self.spellings, self.kind)]

    def check_dimensions(self, part: BuiltIn, shape: tuple[int, ...], where: str) -> None:
        """Refuse the part, which `where` names, for a signal of a shape that it does not know."""
        if len(shape) in part.dimensions:
            return
        known, given = ("images", "series") if len(shape) == 1 else ("series", "images")
        others = ", ".join(name for name, each in self.items() if len(shape) in each.dimensions)
        raise InputError(f"{where} works on {known} alone. For {given}, choose from: {others}.")


def plain(value: Any) -> Any:
    """NumPy values, tuples, ranges and paths as the plain Python ones that strict validation accepts."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple | list | range) else value


def as_list(value: Any) -> list[Any]:
    """A list as it is, and any other value as a list of one."""
    return value if isinstance(value, list) else [value]
