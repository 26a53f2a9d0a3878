"""Ticks whose numbers do not touch, which Matplotlib's own locators only estimate, and those numbers as plain text."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import Formatter, Locator

from hpcws.report.elements.numbers import power_of_ten
from hpcws.report.plotting.fonts import Font, for_matplotlib

_NARROW = 4  # the ratio of a log axis's ends, up to which evenly stepped numbers serve it better


class _AxisTraits(NamedTuple):
    """The arguments of a SpacedLocator, as a key of the cache of ticks."""

    length: float
    font: Font
    vertical: bool
    log: bool
    wanted: tuple[float, ...]


class SpacedLocator(Locator):
    """A locator that chooses the fullest set of round values whose numbers do not touch.

    length: of the axis, in points.
    wanted: values to prefer, such as the levels of a factor.
    """

    def __init__(self, length: float, font: Font, vertical: bool, log: bool, wanted: Sequence[float] = ()) -> None:
        self._traits = _AxisTraits(length, font, vertical, log, tuple(wanted))

    def __call__(self) -> Sequence[float]:
        assert self.axis
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return _spaced(min(vmin, vmax), max(vmin, vmax), self._traits)


class PlainFormatter(Formatter):
    """A formatter that writes numbers in full, as 0.05 or 2×10⁻⁵, so that no axis has an offset or smaller text."""

    def __init__(self, log: bool) -> None:
        self._log = log

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Any) -> list[str]:
        return list(map(for_matplotlib, tick_texts(tuple(values), self._log)))


@lru_cache(maxsize=1024)
def _spaced(low: float, high: float, axis: _AxisTraits) -> tuple[float, ...]:
    """The first set of ticks that fits: of the wanted values, then of round ones, then the two ends of a round set."""
    if not low < high or (axis.log and low <= 0):
        return ()
    usual_gap = 2.5 if axis.vertical else 4  # in font sizes
    most_gaps = min(max(round(axis.length / axis.font.size / usual_gap), 3), 8)
    rounded = _round_sets(low, high, axis.log)
    choices = list(_thinned([value for value in sorted(axis.wanted) if low <= value <= high]))
    choices += [ticks for ticks in rounded if 2 <= len(ticks) <= most_gaps + 1]
    choices += [[ticks[0], ticks[-1]] for ticks in sorted(rounded, key=len) if len(ticks) > 2]
    for ticks in map(tuple, choices):
        if _lie_apart(ticks, low, high, axis):
            return ticks
    return _middle_tick(rounded)


def _round_sets(low: float, high: float, log: bool) -> list[list[float]]:
    """Sets of round values within the limits, with the kind that suits the axis first."""
    if not log:
        return list(_linear(low, high))
    if high / low > _NARROW:
        return [*_logarithmic(low, high), *_linear(low, high)]
    return [*_linear(low, high), *_logarithmic(low, high)]


def _lie_apart(ticks: tuple[float, ...], low: float, high: float, axis: _AxisTraits) -> bool:
    """Whether the numbers at these ticks stay clear of each other."""
    font = axis.font
    places = np.log([low, *ticks, high]) if axis.log else np.array([low, *ticks, high])
    gaps = axis.length * (np.diff(places[1:-1]) / (places[-1] - places[0]))
    texts = tick_texts(ticks, axis.log)
    sizes = np.array([1.1 * font.line if axis.vertical else font.width(text) + font.size / 2 for text in texts])
    return bool(np.all(gaps >= (sizes[1:] + sizes[:-1]) / 2))


def _middle_tick(choices: list[list[float]]) -> tuple[float, ...]:
    """The roundest value, for an axis that is too short for two."""
    fewest = min(filter(None, choices), key=len, default=[])
    return tuple(fewest[len(fewest) // 2 :][:1])


def _thinned(values: list[float]) -> Iterator[list[float]]:
    """All of the values, then every second and so on, as long as two are left."""
    for step in range(1, len(values)):
        yield values[::step]


def _linear(low: float, high: float) -> Iterator[list[float]]:
    """Sets of evenly stepped round values, from the finest."""
    unit = 10.0 ** math.floor(math.log10(high - low) - 1)
    for step in (unit * multiple for multiple in (1, 2, 5, 10, 20, 50, 100)):
        yield [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _logarithmic(low: float, high: float) -> Iterator[list[float]]:
    """Sets such as 1, 2, 5, 10, … and 1, 100, 10,000, …, from the finest."""
    powers = range(max(math.floor(math.log10(low)), -307), min(math.ceil(math.log10(high)), 307) + 1)
    sets = [[digit * 10.0**power for power in powers for digit in digits] for digits in ((1, 2, 5), (1, 3))]
    sets += [[10.0**power for power in powers if power % step == 0] for step in (1, 2, 3, 5, 10, 20, 50, 100, 200)]
    for values in sets:
        yield [value for value in values if low <= value <= high]


@lru_cache(maxsize=1024)
def tick_texts(values: tuple[float, ...], log: bool) -> list[str]:
    """The numbers at these ticks. On a linear scale, all get the same number of decimals."""
    sizes = [abs(value) for value in values if value]
    if sizes and (max(sizes) >= 1e6 or min(sizes) < 1e-4):
        texts = list(map(_scientific, values))
    else:
        texts = [f"{value:z.12g}" for value in values]
        decimals = max((len(text.partition(".")[2]) for text in texts), default=0)
        if not log:
            texts = [f"{value:z.{decimals}f}" for value in values]
    return [text.replace("-", "−") for text in texts]


def _scientific(value: float) -> str:
    digits, power = f"{value:.11e}".split("e")
    digits = digits.rstrip("0").rstrip(".")
    return f"{digits}×{power_of_ten(int(power))}".removeprefix("1×") if value else "0"
