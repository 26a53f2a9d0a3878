"""A job's grids as cells, with the signals and noises that they name."""

import itertools
from dataclasses import replace

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, located
from hpcws.core.limits import MAX_CELLS, MAX_TRUTH_SAMPLES
from hpcws.core.schema import validated
from hpcws.data.record import Record
from hpcws.functions.inspection import Inspector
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
    """signals, noises: each with its samples, where it has any."""

    def __init__(self, job: Job, inspector: Inspector, callers: Callers) -> None:
        self._sd, self._callers = job.signal_sd, callers
        self._signal_tables, self._noise_tables = (Declarations(kind, job, inspector) for kind in ("signal", "noise"))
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
        self._signal_tables.close()
        self._noise_tables.close()

    @property
    def cells(self) -> list[Cell]:
        return list(self._cells.values())

    def _add(self, grid: Grid) -> None:
        (scale,) = grid.scales
        levels = getattr(grid, scale)
        noises = [self._noise(declared) for declared in self._noise_tables.named(grid.noise)]
        for declared in self._signal_tables.named(grid.signal):
            record = _record_of(declared)
            lengths = [record.values.size] if record else grid.n
            if not lengths:
                raise InputError(f"'n' is missing. Give a length for {declared.part.name}, such as n = 1024.")
            check_size(len(self._cells) + len(lengths) * len(levels) * len(noises), MAX_CELLS, "cells")
            for n in lengths:
                signal, values = self._signal(declared, record, n)
                sd = float(values.std(ddof=1))
                for level, noise in itertools.product(levels, noises):
                    if 0 < noise.n < n:
                        raise InputError(
                            f"{noise} has {noise.n:,} samples, fewer than n = {n:,}. Use a longer record or a lower n."
                        )
                    cell = Cell(
                        signal.name, n, _snr(scale, level, sd), noise.name, scale, None if scale == "snr" else level
                    )
                    self._cells.setdefault(cell.key, cell)

    def _signal(self, declared: Declared, record: Record | None, n: int) -> tuple[Signal, Floats]:
        part = declared.part
        if (part.key, n) not in self.signals:
            self._count(n)
            signal = Signal(**vars(part), n=n, origin="built in", redraw=declared.keys.redraw, sd=self._sd)
            if signal.redraw and not part.function:
                raise InputError(f"{signal} has redraw, but only a function of your own can be random. Remove it.")
            if record:
                signal = replace(signal, origin=_origin(record), recorded=True, step=record.step)
                with located(str(signal)):
                    values = rescaled(record.values, self._sd)
            else:
                signal = replace(signal, origin=part.function.reference if part.function else signal.origin)
                values = sample(signal, self._callers)
            self.signals[part.key, n] = signal, values
        return self.signals[part.key, n]

    def _noise(self, declared: Declared) -> Noise:
        noise, record = Noise(**vars(declared.part)), declared.record
        if noise.key not in self.noises:
            if record:
                self._count(record.values.size)
                if record.values.min() == record.values.max():
                    raise InputError(f"{noise} is constant, so it cannot be scaled to a σ. Use a record that varies.")
                noise = replace(noise, n=record.values.size, origin=_origin(record))
            self.noises[noise.key] = seeds.probed(noise), record.values if record else None
        return self.noises[noise.key][0]

    def _count(self, samples: int) -> None:
        self._samples += samples
        check_size(self._samples, MAX_TRUTH_SAMPLES, "samples of true signals and recorded noise")


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"the job has {count:,} {what}; the limit is {limit:,}. Split it into several jobs.")


def _record_of(declared: Declared) -> Record | None:
    signal = Signal(**vars(declared.part), n=0, origin="")
    return built_in(signal).function() if signal.base and isinstance(built_in(signal), Recorded) else declared.record


def _origin(record: Record) -> str:
    return ", ".join(filter(None, (record.label, record.units)))


def _snr(scale: str, level: float, sd: float) -> float:
    if scale == "snr":
        return level
    snr = sd / level if scale == "sigma" else 10 ** (level / 20)
    if not 1e-12 <= snr <= 1e12:
        raise InputError(f"sigma = {level:g} beside a signal of SD {sd:g} is an SNR outside 1e-12 to 1e12. Change it.")
    return float(f"{snr:.{_DIGITS}g}")
