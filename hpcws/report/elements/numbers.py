"""Numbers as text, with digits to suit their standard errors."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, replace

ABSENT = "–"
_MOST_DIGITS = 7  # of a number that shares its neighbours' power of ten
_PLAIN_DECIMALS = 4  # that numbers may have before they are better off with a power of ten


def plain(value: float, digits: int = 3) -> str:
    """A number without a standard error, to so many significant digits. Up to ten million it has no exponent."""
    if math.isnan(value):
        return ABSENT
    if value == 0:
        return "0"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def level(value: object) -> str:
    """The level of a factor or an option, such as a cell's signal or SNR, as text."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def power_of_ten(power: int) -> str:
    return "10" + str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 fit" or "1,200 fits"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _power(value: float) -> int:
    """The power of ten of the first digit."""
    return math.floor(math.log10(abs(value)))


def _has_magnitude(value: float) -> bool:
    """Whether it is finite and not as good as 0, so that it has a first digit."""
    return 1e-300 < abs(value) < math.inf


@dataclass(frozen=True)
class Notation:
    """How a row or column of means is written: in units of 10^`power`, down to the digit of 10^`last`."""

    power: int
    last: int
    is_fixed: bool = False  # whether the user chose the digits
    coarsest: float = math.inf  # the largest `last` at which a typical standard error does not round to 0

    @classmethod
    def of(cls, means: Iterable[float], mcses: Iterable[float], digits: int | None = None) -> "Notation":
        """The notation that suits these means.

        The median mean gets `digits` significant digits. By default it gets as many as make the median standard error
        read from (3) to (29).
        """
        pairs = [(abs(mean), mcse) for mean, mcse in zip(means, mcses, strict=True) if _has_magnitude(mean)]
        if not pairs:
            return cls(0, 0)
        power = _power(statistics.median_low(mean for mean, _ in pairs))
        errors = [mcse for _, mcse in pairs if _has_magnitude(mcse)]
        if digits or not errors:
            return cls(power, power - (digits or 3) + 1, bool(digits))
        error = statistics.median_low(errors)
        finest = power - _MOST_DIGITS + 2
        wanted = _power(error / 3)
        last = max(min(wanted, power - 1), finest)  # at least two digits, and not too many
        return cls(max(power, wanted), last, coarsest=max(_power(2 * error), finest))

    @property
    def needs_unit(self) -> bool:
        return self.last < -_PLAIN_DECIMALS or self.last > 1 or self.power > 4

    @property
    def unit(self) -> str:
        return power_of_ten(self.power) if self.power else "1"

    def without_unit(self) -> "Notation":
        return Notation(0, min(self.last, 0), self.is_fixed)

    def with_decimals(self, count: int) -> "Notation":
        """The notation with so many decimals, or with more if the standard errors would otherwise vanish."""
        return replace(self, last=int(min(self.power - count, self.coarsest)))

    def simplest(self) -> "Notation":
        """The notation without its unit, unless it needs one."""
        return self if self.needs_unit else self.without_unit()

    def written(self, mean: float, mcse: float = math.nan, spread: float | None = None) -> tuple[str, str]:
        """The mean, and its standard error in units of the mean's last digit, as in ("4.46", "(12)").

        A number far from its neighbours in size has an exponent of its own, which follows the brackets.
        spread: what the brackets hold, if not the standard error, which still decides the digits.
        """
        if math.isnan(mean):
            return ABSENT, ""
        if math.isinf(mean):
            return ("∞" if mean > 0 else "−∞"), ""
        power = self.power
        last = self._last_of(mean, mcse)
        exponent = ""
        size = max(abs(mean), mcse if _has_magnitude(mcse) else 0)
        if size and self._needs_own_exponent(size, last):
            power = _power(size)
            last = power - 2
            exponent = f"e{power - self.power}".replace("-", "−")
        last = min(last, power)
        return _digits(mean, power, last), _brackets(mcse if spread is None else spread, last) + exponent

    def _needs_own_exponent(self, size: float, last: int) -> bool:
        too_small = last < self.last - 3 or self.power - _power(size) > _MOST_DIGITS
        too_large = _power(size) - self.last > _MOST_DIGITS
        return too_small or too_large

    def interval(self, mean: float, mcse: float, lo: float, hi: float) -> str:
        """The interval from `lo` to `hi`, with the digits that `written` gives the mean."""
        if not math.isfinite(hi - lo):
            return ABSENT
        last = min(self._last_of(mean, mcse), self.power)
        if "e" in self.written(mean, mcse)[1]:
            return f"[{lo / 10.0**self.power:.2e}, {hi / 10.0**self.power:.2e}]".replace("-", "−")
        return f"[{_digits(lo, self.power, last)}, {_digits(hi, self.power, last)}]"

    def _last_of(self, mean: float, mcse: float) -> int:
        """The last digit of one mean. A small mean gets more digits, if they are known, and an uncertain one fewer."""
        wanted = _power(mean) - 1 if _has_magnitude(mean) else self.last
        if self.is_fixed or not _has_magnitude(mcse):
            return min(self.last, wanted)
        return max(min(self.last, max(wanted, _power(mcse))), _power(mcse) - 1)


def _brackets(spread: float, last: int) -> str:
    """A standard error or an SD in units of the last digit. Only an exact 0 is written as (0)."""
    if not math.isfinite(spread):
        return ""
    units = round(spread / 10.0**last)
    return f"({max(units, 1 if spread > 0 else 0)})"


def _digits(value: float, power: int, last: int) -> str:
    return f"{value / 10.0**power:z.{power - last}f}".replace("-", "−")
