"""A job's grids as cells, with the signals and noises that they name."""

import itertools
from dataclasses import replace

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, located
from hpcws.core.limits import MAX_CELLS, MAX_TRUTH_SAMPLES
from hpcws.core.schema import validated
from hpcws.data.images import GreyImage
from hpcws.data.record import Record
from hpcws.functions.inspection import Inspector
from hpcws.noises.catalogue import NOISES
from hpcws.signals.recorded import Recorded
from hpcws.study import seeds
from hpcws.study.callers import Callers
from hpcws.study.declaring import Declarations, Declared
from hpcws.study.job import Grid, Job, refuse_misplaced
from hpcws.study.kinds import built_in
from hpcws.study.parts import Noise, Signal
from hpcws.study.plan import Cell
from hpcws.study.truths import rescaled, sample

_DIGITS = 12  # of an SNR that is worked out. It seeds the noise, so no machine may round it differently


class ResolvedGrids:
    """The cells of all of a job's grids, with their signals and noises.

    Attributes:
        signals: Each signal with its samples, by its key and length.
        noises: Each noise by its key, with its samples if it is a record.
    """

    def __init__(self, job: Job, inspector: Inspector, callers: Callers) -> None:
        self._sd = job.signal_sd
        self._callers = callers
        self._signal_tables = Declarations("signal", job, inspector)
        self._noise_tables = Declarations("noise", job, inspector)
        self._cells: dict[tuple[object, ...], Cell] = {}
        self._samples = 0
        self.signals: dict[tuple[str, int], tuple[Signal, Floats]] = {}
        self.noises: dict[str, tuple[Noise, Floats | None]] = {}
        for number, table in enumerate(job.grid, 1):
            where = f"[[grid]] {number}"
            refuse_misplaced(table, where)
            grid = validated(Grid, table, where)
            with located(where):
                self._add(grid)
        self._signal_tables.check_unused()
        self._noise_tables.check_unused()

    @property
    def cells(self) -> list[Cell]:
        return list(self._cells.values())

    def _add(self, grid: Grid) -> None:
        (scale,) = grid.scales
        levels = getattr(grid, scale)
        noises = [self._noise(declared) for declared in self._noise_tables.named(grid.noise)]
        for declared in self._signal_tables.named(grid.signal):
            content = _content_of(declared)
            lengths = [content.values.size] if content else grid.n
            if not lengths:
                raise InputError(f"'n' is missing. Give a length for {declared.part.name}, such as n = 1024.")
            check_size(len(self._cells) + len(lengths) * len(levels) * len(noises), MAX_CELLS, "cells")
            for n in lengths:
                signal, values = self._signal(declared, content, n)
                sd = float(values.std(ddof=1))
                for level, noise in itertools.product(levels, noises):
                    _check_noise(noise, signal)
                    given = None if scale == "snr" else level
                    cell = Cell(signal.name, n, _snr(scale, level, sd), noise.name, scale, given)
                    self._cells.setdefault(cell.key, cell)

    def _signal(self, declared: Declared, content: Record | GreyImage | None, n: int) -> tuple[Signal, Floats]:
        part = declared.part
        if (part.key, n) in self.signals:
            return self.signals[part.key, n]
        self._count_samples(n)
        origin = part.function.reference if part.function else "built in"
        signal = Signal(**vars(part), n=n, origin=origin, redraw=declared.keys.redraw, sd=self._sd)
        if signal.redraw and not part.function:
            raise InputError(f"{signal} has redraw, but only a function of your own can be random. Remove it.")
        if content:
            signal = replace(_described(signal, content), recorded=True, set=declared.set)
            with located(str(signal)):
                values = rescaled(content.values, self._sd)
        else:
            values = sample(signal, self._callers)
        self.signals[part.key, n] = signal, values
        return signal, values

    def _noise(self, declared: Declared) -> Noise:
        noise = Noise(**vars(declared.part))
        if noise.key in self.noises:
            return self.noises[noise.key][0]
        values = None
        if isinstance(declared.content, GreyImage):
            raise InputError(f"{noise} is an image, and recorded noise must be a series. Draw it with a function.")
        if declared.content:
            values = declared.content.values
            self._count_samples(values.size)
            if values.min() == values.max():
                raise InputError(f"{noise} is constant, so it cannot be scaled to a σ. Use a record that varies.")
            noise = replace(noise, n=values.size, origin=_origin(declared.content))
        noise = seeds.probed(noise)
        self.noises[noise.key] = noise, values
        return noise

    def _count_samples(self, samples: int) -> None:
        self._samples += samples
        check_size(self._samples, MAX_TRUTH_SAMPLES, "samples of true signals and recorded noise")


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"the job has {count:,} {what}; the limit is {limit:,}. Split it into several jobs.")


def _check_noise(noise: Noise, signal: Signal) -> None:
    """Refuse a noise that cannot be drawn in the signal's shape."""
    if noise.base:
        NOISES.check_dimensions(built_in(noise), signal.shape, str(noise))
    elif noise.n and signal.sides:
        raise InputError(f"{noise} is a record, which would run along the rows of {signal}. Choose another noise.")
    elif 0 < noise.n < signal.n:
        raise InputError(
            f"{noise} has {noise.n:,} samples, fewer than n = {signal.n:,}. Use a longer record or a lower n."
        )


def _described(signal: Signal, content: Record | GreyImage) -> Signal:
    """The signal with what its file tells of it. A rescaled image no longer has the range of its file."""
    if isinstance(content, Record):
        return replace(signal, origin=_origin(content), step=content.step)
    full_scale = None if signal.sd else content.full_scale
    return replace(signal, origin=content.label, sides=list(content.values.shape), full_scale=full_scale)


def _content_of(declared: Declared) -> Record | GreyImage | None:
    """The record or the image of a signal that is one, whether it is built in or read from a file."""
    signal = Signal(**vars(declared.part), n=0, origin="")
    if signal.base and isinstance(built_in(signal), Recorded):
        return built_in(signal).function()
    return declared.content


def _origin(record: Record) -> str:
    return ", ".join(filter(None, (record.label, record.units)))


def _snr(scale: str, level: float, sd: float) -> float:
    """The ratio SD(signal)/σ that a noise level on this scale stands for."""
    if scale == "snr":
        return level
    snr = sd / level if scale == "sigma" else 10 ** (level / 20)
    if not 1e-12 <= snr <= 1e12:
        raise InputError(f"sigma = {level:g} beside a signal of SD {sd:g} is an SNR outside 1e-12 to 1e12. Change it.")
    return float(f"{snr:.{_DIGITS}g}")
