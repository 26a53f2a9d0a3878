"""The --noise-file and --noise-span options of `denoise`."""

import math
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcws.cli.arguments import Once
from hpcws.core.arrays import Floats, measured
from hpcws.core.errors import InputError, located
from hpcws.data.readers.tables.columns import Choice, Several, is_all, listing
from hpcws.data.reading import read_channels, read_records
from hpcws.data.record import Record
from hpcws.data.writers.denoised import Denoised, name_among
from hpcws.methods.tieb.options import SHORTEST_SAMPLE

_STEP_TOLERANCE = 0.01  # the share by which the sample's step may differ from the record's
_END_TOLERANCE = 1e-6  # the share of a step by which rounding may put a time outside the span


def add_noise_sample(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("a sample of the noise, for TI-EB").add_mutually_exclusive_group()
    group.add_argument(
        "--noise-file", action=Once, type=Path, metavar="FILE", help="a record of noise alone, at the same step"
    )
    group.add_argument(
        "--noise-span", action=Once, metavar="A:B", help="a quiet stretch of the record, in the file's own time"
    )
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # so that -5:0 is a span and no flag


class NoiseSamples:
    """The samples of noise alone that the arguments name. A noise file is read once, for all inputs."""

    def __init__(self, arguments: Namespace, choice: Choice) -> None:
        self._span = arguments.noise_span
        self._goes_by_name = _has_all(choice)
        with located("--noise-file"):
            self._recorded = _read(arguments.noise_file, choice) if arguments.noise_file else []

    def of(self, series: Sequence[Denoised]) -> list[Floats | None]:
        """The sample of each series of one file, or None for each if there is none."""
        samples = []
        for index, each in enumerate(series):
            with located(name_among(each, series)):
                samples.append(self._sample(each.record, index, len(series)))
        return samples

    def _sample(self, record: Record, index: int, count: int) -> Floats | None:
        if self._span is not None:
            with located(f"--noise-span {self._span}"):
                return _span(record, self._span)
        if not self._recorded:
            return None
        with located("--noise-file"):
            sample = self._counterpart(record, index, count)
            _check_step_and_units(sample, record)
            return measured(sample.values)

    def _counterpart(self, record: Record, index: int, count: int) -> Record:
        """The noise of a record that is at `index` among `count` chosen ones."""
        if len(self._recorded) == 1:
            return self._recorded[0]
        labels = [each.label for each in self._recorded]
        if self._goes_by_name and record.label and any(labels):
            named = [each for each in self._recorded if each.label.casefold() == record.label.casefold()]
            if len(named) == 1:
                return named[0]
        elif len(self._recorded) == count:
            return self._recorded[index]
        raise InputError(
            f"it is unclear which of its {len(labels)} series ({listing(label or 'unnamed' for label in labels)}) is "
            "this one's noise. In place of all, repeat --channel or --column with names or numbers that both have."
        )


def _has_all(choice: Choice) -> bool:
    return any(isinstance(each, Several) and any(map(is_all, each.words)) for each in (choice.channel, choice.column))


def _read(path: Path, choice: Choice) -> list[Record]:
    """The channels or columns that were chosen for the record, or else the noise file's only series."""
    try:
        return read_records(path, choice)
    except InputError:
        with suppress(InputError):
            channels = read_channels(path, replace(choice, channel=None, column=None, time_column=None))
            if len(channels) == 1:
                return channels
        raise


def _check_step_and_units(sample: Record, record: Record) -> None:
    if sample.step and record.step and abs(abs(sample.step / record.step) - 1) > _STEP_TOLERANCE:
        raise InputError(
            f"its step is {abs(sample.step):g} and the record's is {abs(record.step):g}, so its spectrum is not "
            "that of the record's noise. Resample it, or take noise from the same recorder."
        )
    if sample.units and record.units and sample.units.casefold() != record.units.casefold():
        raise InputError(f"it is in {sample.units} and the record in {record.units}. Convert it to the record's units.")


def _span(record: Record, text: str) -> Floats:
    """The samples in the span A:B. Both ends belong to it, and an end that is left out is the record's."""
    times = record.times()
    step = abs(record.step or 1)
    if times.dtype == object:  # dates, as the file wrote them
        stamps = times.tolist()
        times = np.arange(times.size) * step
        example = f"{stamps[0]}:{stamps[len(stamps) // 4]}"
        wanted = f"two of the file's stamps, such as '{example}', or seconds from its start"
        first, last = _between_stamps(text, stamps, times) or _ends(text, wanted)
    else:
        first, last = _ends(text, f"two times from {times.min():g} to {times.max():g}")
    slack = _END_TOLERANCE * step
    inside = (times >= first - slack) & (times <= last + slack)
    sample = measured(record.values[inside])
    count = sample.size
    if count < SHORTEST_SAMPLE:
        raise InputError(
            f"it holds {count} samples, and a noise sample needs at least {SHORTEST_SAMPLE}. "
            f"Choose a longer stretch within the record's time, {times.min():g} to {times.max():g}."
        )
    if count == measured(record.values).size:
        raise InputError(
            f"it holds the whole record, whose time runs from {times.min():g} to {times.max():g}, so all would be "
            "removed. Choose a stretch without signal."
        )
    return sample


def _between_stamps(text: str, stamps: list[str], times: np.ndarray) -> tuple[float, float] | None:
    """The times of A and B, if both are stamps of the file. Stamps hold colons of their own, so each colon is tried."""
    for colon in re.finditer(":", text):
        first = text[: colon.start()].strip() or stamps[0]
        last = text[colon.end() :].strip() or stamps[-1]
        if first in stamps and last in stamps:
            ends = times[[stamps.index(first), stamps.index(last)]]
            return ends.min(), ends.max()
    return None


def _ends(text: str, wanted: str) -> tuple[float, float]:
    """The numbers A and B, the lower first. `wanted` describes them in the refusal of any other text."""
    with suppress(ValueError):
        first, last = text.split(":")
        ends = float(first.strip() or -math.inf), float(last.strip() or math.inf)
        if not any(map(math.isnan, ends)):
            return min(ends), max(ends)
    raise InputError(f"write A:B, with {wanted}.")
