"""How a study differs from a stored one in ways that would put two versions of something under one name."""

import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.functions.comparison import difference
from hpcws.study.callers import Callers
from hpcws.study.parts import MethodSpec, Noise, Part, Signal
from hpcws.study.plan import Study
from hpcws.study.truths import sample

_OTHER_DRAWS = "the version of NumPy draws different random numbers (see the report's provenance)"


@dataclass(frozen=True)
class Change:
    """part: what it is about, if not the whole campaign.

    revised: the job is the same, but this release computes the part in another way.
    acceptable: it is an edit of a user's function or of its options, which --accept may find harmless.
    """

    part: Part | None
    what: str
    revised: bool = False
    acceptable: bool = False

    def __str__(self) -> str:
        return f"{self.part}: {self.what}" if self.part else self.what


def changes(old: Study, new: Study) -> Iterator[Change]:
    if old.plan.seed != new.plan.seed:
        yield Change(None, f"the seed was {old.plan.seed} and is {new.plan.seed}")
    if not np.allclose(old.plan.noise_probe, new.plan.noise_probe, rtol=1e-9, atol=0):
        yield Change(None, _OTHER_DRAWS)
    stored = {(part.kind, part.key): part for part in old.plan.parts}
    for part in {(part.kind, part.key): part for part in new.plan.parts}.values():
        if not (before := stored.get((part.kind, part.key))):
            continue
        edits: list[str] = []
        if isinstance(before, Signal) and isinstance(part, Signal) and not (before.redraw or part.redraw):
            found = list(_of_samples(old, new, part))
        else:
            found = list(_of_definition(before, part))
            if before.function and part.function:
                edits = list(found)
            found += _of_kind(old, new, before, part)
            if not found and before.revision != part.revision:
                yield Change(part, f"it had revision {before.revision} and has {part.revision}", revised=True)
        yield from (Change(part, what, acceptable=what in edits) for what in found)
        if isinstance(before, MethodSpec) and isinstance(part, MethodSpec):
            yield from (Change(part, what) for what in _lacking(before, part))


def _of_definition(old: Part, new: Part) -> Iterator[str]:
    if old.function and new.function:
        if found := difference(old.function, new.function, new.options):
            yield found
    elif _source(old) != _source(new):
        yield f"it was {_source(old)} and is {_source(new)}"
    for key in sorted(old.options | new.options):
        before, now = (
            json.dumps(part.options[key], sort_keys=True) if key in part.options else "the default"
            for part in (old, new)
        )
        if before != now:
            yield f"{key} was {before} and is {now}"


def _source(part: Part) -> str:
    return part.base or ("a function" if part.function else "a record")


def _of_kind(old: Study, new: Study, before: Part, now: Part) -> Iterator[str]:
    if isinstance(before, Signal) and isinstance(now, Signal):
        if before.redraw != now.redraw:
            yield f"redraw was {json.dumps(before.redraw)} and is {json.dumps(now.redraw)}"
        if before.sd != now.sd:
            yield _sd_change(before, now)
    if isinstance(before, Noise) and isinstance(now, Noise):
        if before.n and now.n:
            records = old.samples(old.plan.sampled.index(before)), new.samples(new.plan.sampled.index(now))
            yield from () if _are_alike(*records) else [f"its content has changed ({now.origin})"]
        same_law = (before.base, before.options, before.revision) == (now.base, now.options, now.revision)
        if same_law and before.probe and now.probe and not np.isclose(before.probe, now.probe, rtol=1e-6, atol=0):
            yield _OTHER_DRAWS


def _lacking(before: MethodSpec, now: MethodSpec) -> Iterator[str]:
    measured = {name.casefold() for name in before.metrics}
    yield from (f"its stored fits lack the metric '{name}'" for name in now.metrics if name.casefold() not in measured)
    if now.compare_with and now.compare_with.casefold() != (before.compare_with or "").casefold():
        yield f"its stored fits were not compared with '{now.compare_with}'"


def _of_samples(old: Study, new: Study, signal: Signal) -> Iterator[str]:
    """A fixed signal is the same if it gives all the stored samples again, whatever has become of its source."""
    stored, wanted = (
        {each.n: index for index, each in enumerate(study.plan.signals) if each.key == signal.key}
        for study in (old, new)
    )
    for n, index in stored.items():
        before = old.plan.signals[index]
        if n in wanted:
            same = before.step == signal.step and _are_alike(old.samples(index), new.samples(wanted[n]))
        else:
            same = not wanted.keys() - stored.keys() or _gives_again(replace(signal, n=n), before, old.samples(index))
        if not same:
            yield _sd_change(before, signal) if before.sd != signal.sd else f"its content has changed ({signal.origin})"
            return


def _gives_again(signal: Signal, before: Signal, stored: Floats) -> bool:
    if signal.recorded or before.recorded or not (signal.base or signal.function):
        return False
    try:
        with closing(Callers()) as callers:
            return _are_alike(stored, sample(signal, callers))
    except InputError:
        return False


def _sd_change(before: Signal, now: Signal) -> str:
    return f"signal_sd was {before.sd or 'unset'} and is {now.sd or 'unset'}"


def _are_alike(before: Floats, now: Floats) -> bool:
    """But for rounding, in which machines may differ."""
    return before.size == now.size and bool(np.abs(now - before).max() <= 1e-12 * np.abs(before).max())
