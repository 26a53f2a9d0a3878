"""Numbers as text, with digits to suit their standard errors."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, replace

ABSENT = "–"
_MOST_DIGITS = 7  # of a number that shares its neighbours' power of ten
_PLAIN_DECIMALS = 4  # that numbers may have before they are better off with a power of ten


def plain(value: float, digits: int = 3) -> str:
    if math.isnan(value) or value == 0:
        return "0" if value == 0 else ABSENT
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:#.{digits}g}".removesuffix(".")


def level(value: object) -> str:
    """A cell's signal, n, SNR or noise law."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def power_of_ten(power: int) -> str:
    return "10" + str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _is_sized(value: float) -> bool:
    return 1e-300 < abs(value) < math.inf


@dataclass(frozen=True)
class Notation:
    """How a row or column of means is written: in units of 10^`power`, down to the digit of 10^`last`.

    is_fixed: the user chose the digits. coarsest: the last digit at which a typical standard error does not round to 0.
    """

    power: int
    last: int
    is_fixed: bool = False
    coarsest: float = math.inf

    @classmethod
    def of(cls, means: Iterable[float], mcses: Iterable[float], digits: int | None = None) -> "Notation":
        """A typical mean has `digits` significant ones, or else those that leave its standard error from 3 to 29."""
        pairs = [(abs(mean), mcse) for mean, mcse in zip(means, mcses, strict=True) if _is_sized(mean)]
        if not pairs:
            return cls(0, 0)
        power = _power(statistics.median_low(mean for mean, _ in pairs))
        errors = [mcse for _, mcse in pairs if _is_sized(mcse)]
        if digits or not errors:
            return cls(power, power - (digits or 3) + 1, bool(digits))
        error, finest = statistics.median_low(errors), power - _MOST_DIGITS + 2
        last = _power(error / 3)
        return cls(max(power, last), max(min(last, power - 1), finest), coarsest=max(_power(2 * error), finest))

    @property
    def needs_unit(self) -> bool:
        return self.last < -_PLAIN_DECIMALS or self.last > 1 or self.power > 4

    @property
    def unit(self) -> str:
        return power_of_ten(self.power) if self.power else "1"

    def without_unit(self) -> "Notation":
        return Notation(0, min(self.last, 0), self.is_fixed)

    def with_decimals(self, count: int) -> "Notation":
        """Or with more, if the standard errors would otherwise vanish."""
        return replace(self, last=int(min(self.power - count, self.coarsest)))

    def simplest(self) -> "Notation":
        return self if self.needs_unit else self.without_unit()

    def written(self, mean: float, mcse: float = math.nan, spread: float | None = None) -> tuple[str, str]:
        """The mean, and its standard error in units of the mean's last digit, as in ("4.46", "(12)").

        A number far from its neighbours in size has an exponent of its own, which follows the brackets.
        spread: what the brackets hold, if not the standard error, which still decides the digits.
        """
        if not math.isfinite(mean):
            return ABSENT if math.isnan(mean) else "∞" if mean > 0 else "−∞", ""
        last, power, exponent = self._last_of(mean, mcse), self.power, ""
        size = max(abs(mean), mcse if _is_sized(mcse) else 0)
        too_small = size and (last < self.last - 3 or power - _power(size) > _MOST_DIGITS)
        if too_small or (size and _power(size) - self.last >= _MOST_DIGITS + 1):
            power = _power(size)
            last, exponent = power - 2, f"e{power - self.power}".replace("-", "−")
        last = min(last, power)
        spread = mcse if spread is None else spread
        error = f"({max(round(spread / 10.0**last), int(spread > 0))})" if math.isfinite(spread) else ""
        return _digits(mean, power, last), error + exponent

    def interval(self, mean: float, mcse: float, lo: float, hi: float) -> str:
        """With the digits that `written` gives the mean."""
        if not math.isfinite(hi - lo):
            return ABSENT
        last = min(self._last_of(mean, mcse), self.power)
        if "e" in self.written(mean, mcse)[1]:
            return f"[{lo / 10.0**self.power:.2e}, {hi / 10.0**self.power:.2e}]".replace("-", "−")
        return f"[{_digits(lo, self.power, last)}, {_digits(hi, self.power, last)}]"

    def _last_of(self, mean: float, mcse: float) -> int:
        """A small mean gets further digits, as far as it is known; one with a large error gets fewer."""
        wanted = _power(mean) - 1 if _is_sized(mean) else self.last
        if self.is_fixed or not _is_sized(mcse):
            return min(self.last, wanted)
        return max(min(self.last, max(wanted, _power(mcse))), _power(mcse) - 1)


def _digits(value: float, power: int, last: int) -> str:
    return f"{value / 10.0**power:z.{power - last}f}".replace("-", "−")
