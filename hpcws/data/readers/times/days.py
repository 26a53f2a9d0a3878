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
_RANGE_OF_DAYS = r"\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d"  # as pandas writes a week; its first day counts

# The years in which a date without one is tried. Such dates start over after a year.
YEARLESS = {"common year": 2001, "leap year": 2000}
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# The days that a text may mean, by a key of ORDERS or YEARLESS, or by "" where the text leaves no doubt.
Readings = dict[str, Callable[[], date]]


@lru_cache(maxsize=256)
def readings(text: str) -> Readings:
    """The readings that the shape of `text` allows, likeliest first. Each gives the day, or raises a ValueError."""
    text = re.sub(_WEEKDAY, "", text.lower())
    if re.fullmatch(_THREE_NUMBERS, text) or re.fullmatch(_RANGE_OF_DAYS, text):
        return _of_three_numbers(*re.findall(r"\d+", text)[:3])
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):  # 20260131 or 202601
        return {"": partial(_day, found[1], found[2], found[3] or 1)}
    if found := re.fullmatch(r"(\d{4})(?:[-/年]|[- ]?m)(\d\d?)月?", text):  # 2026-01 or 2026M01
        return {"": partial(_day, found[1], found[2], 1)}
    if found := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):  # 01/2026
        return {"": partial(_day, found[2], found[1], 1)}
    if found := re.fullmatch(r"(\d{4})[-/: ]?q([1-4])|q([1-4])[-/ ]+(\d\d|\d{4})", text):  # 2026Q1 or Q1 2026
        quarter = int(found[2] or found[3])
        return {"": partial(_day, found[1] or found[4], 3 * quarter - 2, 1)}
    if found := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-([1-7]))?", text):  # 2026-W05, with any day of the week
        return {"": partial(date.fromisocalendar, int(found[1]), int(found[2]), int(found[3] or 1))}
    return _of_named_month(text)


def month_number(word: str) -> int | None:
    """The number, from 1, of the month whose name starts with this word."""
    word = word.lower().rstrip(".")
    if len(word) < 3 or not word.isalpha():
        return None
    return next((number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"), None)


def _of_three_numbers(first: str, second: str, third: str) -> Readings:
    if len(first) > 2:
        return {"": partial(_day, first, second, third)}
    found: Readings = {"dmy": partial(_day, third, second, first), "mdy": partial(_day, third, first, second)}
    if len(third) <= 2:
        found["ymd"] = partial(_day, first, second, third)
    return found


def _of_named_month(text: str) -> Readings:
    """The readings of a month's name with up to two numbers, such as "31st of january 2026", "jan-26" or "jan"."""
    without_fillers = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", "", text)
    parts = re.findall(r"\d+|[^-/.,' \d]+", without_fillers)
    words = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if len(words) != 1 or len(numbers) > 2:
        return {}
    month = month_number(words[0])
    if not month:
        return {}
    if len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return {"": partial(_day, year, month, day)}
    number = numbers[0] if numbers else "1"
    found: Readings = {}
    if len(number) in (2, 4):  # it may be the year
        found[""] = partial(_day, number, month, 1)
    if len(number) <= 2:  # it may be the day
        found |= {name: partial(_day, str(year), month, number) for name, year in YEARLESS.items()}
    return found


def _day(year: str, month: str | int, day: str | int) -> date:
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0
    if len(year) == 2:
        century = 1900 if int(year) > 68 else 2000  # as POSIX has it
    return date(century + int(year), int(month), int(day))
