"""The ways in which a day is spelt, and the days that a spelling may mean."""

import re
from collections.abc import Callable
from datetime import date
from functools import lru_cache, partial

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters or more will do.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "
_THREE_NUMBERS = r"(\d{1,4})(?:([-/.]) ?|年)(\d\d?)(?:\2 ?|月)(\d{1,4})[.日]?"

# The years in which a date without one is tried. Such dates start over after a year.
YEARLESS = {"common year": 2001, "leap year": 2000}
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

Readings = dict[str, Callable[[], date]]


@lru_cache(maxsize=256)
def readings(text: str) -> Readings:
    """The readings that the shape of `text` allows, likeliest first. Each gives the day, or raises a ValueError."""
    text = re.sub(_WEEKDAY, "", text.lower())
    if found := re.fullmatch(_THREE_NUMBERS, text) or re.fullmatch(r"(\d{4}(-)\d\d-\d\d)/\d{4}-\d\d-\d\d", text):
        return _of_three_numbers(*re.findall(r"\d+", text)[:3])
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        return {"": partial(_day, found[1], found[2], found[3] or 1)}
    if found := re.fullmatch(r"(\d{4})(?:[-/年]|[- ]?m)(\d\d?)月?", text):
        return {"": partial(_day, found[1], found[2], 1)}
    if found := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return {"": partial(_day, found[2], found[1], 1)}
    if found := re.fullmatch(r"(\d{4})[-/: ]?q([1-4])|q([1-4])[-/ ]+(\d\d|\d{4})", text):
        return {"": partial(_day, found[1] or found[4], 3 * int(found[2] or found[3]) - 2, 1)}
    if found := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-([1-7]))?", text):
        return {"": partial(date.fromisocalendar, int(found[1]), int(found[2]), int(found[3] or 1))}
    return _of_named_month(text)


def month_number(word: str) -> int | None:
    word = word.lower().rstrip(".")
    starts = (number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}")
    return next(starts, None) if len(word) >= 3 and word.isalpha() else None


def _of_three_numbers(first: str, second: str, third: str) -> Readings:
    if len(first) > 2:
        return {"": partial(_day, first, second, third)}
    either: Readings = {"dmy": partial(_day, third, second, first), "mdy": partial(_day, third, first, second)}
    return either | {"ymd": partial(_day, first, second, third)} if len(third) <= 2 else either


def _of_named_month(text: str) -> Readings:
    parts = re.findall(r"\d+|[^-/.,' \d]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", "", text))
    words, numbers = [part for part in parts if not part.isdecimal()], [part for part in parts if part.isdecimal()]
    if len(words) != 1 or len(numbers) > 2 or not (month := month_number(words[0])):
        return {}
    if len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return {"": partial(_day, year, month, day)}
    dated: Readings = {"": partial(_day, numbers[0], month, 1)} if numbers and len(numbers[0]) in (2, 4) else {}
    if numbers and len(numbers[0]) > 2:
        return dated
    return dated | {name: partial(_day, str(year), month, *numbers or [1]) for name, year in YEARLESS.items()}


def _day(year: str, month: str | int, day: str | int) -> date:
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000  # as POSIX has it
    return date(century + int(year), int(month), int(day))
