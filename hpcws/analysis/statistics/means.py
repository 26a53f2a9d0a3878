"""Means with Monte Carlo standard errors and 95 % intervals, within a cell and pooled over cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcws.core.arrays import Floats

Counts = NDArray[np.int64]
Flags = NDArray[np.bool_]
_Z = 1.959963984540054  # the normal law's 97.5 % point


@dataclass(frozen=True)
class Means:
    """Means with what is known of their errors, in arrays of one shape."""

    mean: Floats
    mcse: Floats  # the Monte Carlo standard error of the mean
    count: Counts  # the replicates behind the mean
    degrees_of_freedom: Floats
    sd: Floats  # of a single replicate

    def __getitem__(self, index: Any) -> Self:
        return type(self)(
            self.mean[index], self.mcse[index], self.count[index], self.degrees_of_freedom[index], self.sd[index]
        )

    @classmethod
    def stacked(cls, parts: list[Self]) -> Self:
        """The parts along a new first axis."""
        return cls(*map(np.array, _by_field(parts)))

    @staticmethod
    def joined(parts: list["Means"]) -> "Means":
        """The parts end to end along their first axis, in the class that they have."""
        return type(parts[0])(*map(np.concatenate, _by_field(parts)))

    def widened(self, error: Floats) -> Self:
        """With a further, independent standard error."""
        return replace(self, mcse=np.hypot(self.mcse, error))

    def interval(self) -> tuple[Floats, Floats]:
        """The lower and the upper ends of the 95 % t-intervals."""
        from scipy.special import stdtrit  # slow to import, and the end of a run prints no interval

        with np.errstate(invalid="ignore"):
            half = np.where(self.mcse == 0, 0, stdtrit(self.degrees_of_freedom, 0.975) * self.mcse)
            return self.mean - half, self.mean + half

    def columns(self, name: str) -> dict[str, Floats]:
        """The columns NAME, NAME_mcse, NAME_lo and NAME_hi of a CSV file."""
        lo, hi = self.interval()
        return {name: self.mean, f"{name}_mcse": self.mcse, f"{name}_lo": lo, f"{name}_hi": hi}


def _by_field(parts: Sequence[Means]) -> Iterator[tuple[Any, ...]]:
    """The means of all the parts, then their standard errors, and so on."""
    return zip(*(vars(part).values() for part in parts), strict=True)


class Shares(Means):
    """Means that are proportions, such as win rates.

    `degrees_of_freedom` holds the number of trials that one binomial share of the same variance would have.
    """

    def widened(self, error: Floats) -> Self:
        mcse = np.hypot(self.mcse, error)
        kept_share = np.divide(self.mcse, mcse, out=np.ones(mcse.shape), where=self.mcse > 0) ** 2
        return replace(self, mcse=mcse, degrees_of_freedom=kept_share * self.degrees_of_freedom)

    def interval(self) -> tuple[Floats, Floats]:
        """Wilson's 95 % interval, which has a width also at a share of 0 or 1."""
        with np.errstate(all="ignore"):
            z2_over_n = _Z**2 / self.degrees_of_freedom
            centre = (self.mean + z2_over_n / 2) / (1 + z2_over_n)
            half = np.sqrt(z2_over_n * self.mean * (1 - self.mean) + z2_over_n**2 / 4) / (1 + z2_over_n)
        return np.where(self.mean == 0, 0, centre - half), np.where(self.mean == 1, 1, centre + half)


def means_of(values: Floats) -> Means:
    """The means of independent replicates along the last axis, without the NaNs. What too few cannot give is NaN."""
    present = ~np.isnan(values)
    count = np.count_nonzero(present, axis=-1)
    with np.errstate(all="ignore"):
        filled = np.where(present, values, 0)
        scale = np.abs(filled).max(axis=-1, keepdims=True, initial=0)  # squares of an MSE can overflow
        scaled = filled / np.where(scale > 0, scale, 1)
        scaled -= (scaled.sum(axis=-1) / count)[..., None]
        scaled *= present
        sd = np.sqrt(np.square(scaled, out=scaled).sum(axis=-1) / (count - 1))
        mcse = np.where(count > 1, scale[..., 0] * sd / np.sqrt(count), np.nan)
        return Means(filled.sum(axis=-1) / count, mcse, count, count - 1.0, mcse * np.sqrt(count))


def shares_of(hits: ArrayLike, count: Counts) -> Shares:
    """The shares of hits in `count` trials, with binomial standard errors."""
    with np.errstate(all="ignore"):
        share = np.divide(hits, count)
        sd = np.where(count > 1, np.sqrt(share * (1 - share)), np.nan)
        return Shares(share, sd / np.sqrt(count), count, count.astype(float), sd)


def pooled(cells: Means) -> Means:
    """The plain average over the first axis. Cells are fixed strata: how they differ is no Monte Carlo error.

    The degrees of freedom are Satterthwaite's. The SD is that within a cell: the root mean square of the cells' SDs.
    """
    size = len(cells.mean)
    with np.errstate(all="ignore"):
        scale = cells.mcse.max(axis=0, initial=0)  # keeps the squares from overflowing
        variances = (cells.mcse / np.where(scale > 0, scale, 1)) ** 2
        total = variances.sum(axis=0)
        mean = cells.mean.sum(axis=0) / size
        mcse = scale * np.sqrt(total) / size
        count = cells.count.sum(axis=0)
        sd = np.hypot.reduce(cells.sd, axis=0) / np.sqrt(size)
        if isinstance(cells, Shares):
            return Shares(mean, mcse, count, size**2 / np.sum(1 / cells.degrees_of_freedom, axis=0), sd)
        return Means(mean, mcse, count, total**2 / np.sum(variances**2 / cells.degrees_of_freedom, axis=0), sd)
