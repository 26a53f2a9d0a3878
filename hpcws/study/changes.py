"""The changes between a stored study and a new one that would put two versions of something under one name."""

import json
from collections.abc import Container, Iterator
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
    """One way in which a new study departs from a stored one."""

    part: Part | None  # None if it concerns the whole campaign
    what: str
    revised: bool = False  # the job is the same, but this release computes the part in another way
    acceptable: bool = False  # an edit of a user's function or of its options, which --accept may find harmless

    def concerns(self, keys: Container[tuple[str, str]]) -> bool:
        """Whether it is about one of these parts, each given by its kind and its key."""
        return self.part is not None and (self.part.kind, self.part.key) in keys

    def __str__(self) -> str:
        return f"{self.part}: {self.what}" if self.part else self.what


def changes(old: Study, new: Study) -> Iterator[Change]:
    """All the changes. A part or a cell that is only added or taken out is none."""
    if old.plan.seed != new.plan.seed:
        yield Change(None, f"the seed was {old.plan.seed} and is {new.plan.seed}")
    if not np.allclose(old.plan.noise_probe, new.plan.noise_probe, rtol=1e-9, atol=0):
        yield Change(None, _OTHER_DRAWS)
    stored = {(part.kind, part.key): part for part in old.plan.parts}
    wanted = {(part.kind, part.key): part for part in new.plan.parts}  # a signal once, whatever its lengths
    for key, part in wanted.items():
        if key in stored:
            yield from _of_part(old, new, stored[key], part)


def _of_part(old: Study, new: Study, before: Part, now: Part) -> Iterator[Change]:
    if isinstance(before, Signal) and isinstance(now, Signal) and not (before.redraw or now.redraw):
        yield from (Change(now, what) for what in _of_samples(old, new, now))
        return
    is_edit = bool(before.function and now.function)
    found = [Change(now, what, acceptable=is_edit) for what in _of_definition(before, now)]
    found += [Change(now, what) for what in _of_kind(old, new, before, now)]
    if not found and before.revision != now.revision:
        yield Change(now, f"it had revision {before.revision} and has {now.revision}", revised=True)
    yield from found
    if isinstance(before, MethodSpec) and isinstance(now, MethodSpec):
        yield from (Change(now, what) for what in _lacking(before, now))


def _of_definition(old: Part, new: Part) -> Iterator[str]:
    """The changes of a part's source and options."""
    if old.function and new.function:
        if found := difference(old.function, new.function, new.options):
            yield found
    elif _source(old) != _source(new):
        yield f"it was {_source(old)} and is {_source(new)}"
    for key in sorted(old.options | new.options):
        before, now = _option_text(old, key), _option_text(new, key)
        if before != now:
            yield f"{key} was {before} and is {now}"


def _option_text(part: Part, key: str) -> str:
    if key not in part.options:
        return "the default"
    return json.dumps(part.options[key], sort_keys=True)


def _source(part: Part) -> str:
    return part.base or ("a function" if part.function else "a record")


def _of_kind(old: Study, new: Study, before: Part, now: Part) -> Iterator[str]:
    """The changes that only a signal or a noise can have."""
    if isinstance(before, Signal) and isinstance(now, Signal):
        if before.redraw != now.redraw:
            yield f"redraw was {json.dumps(before.redraw)} and is {json.dumps(now.redraw)}"
        if before.sd != now.sd:
            yield _sd_change(before, now)
    if isinstance(before, Noise) and isinstance(now, Noise):
        if before.n and now.n:
            old_record = old.samples(old.plan.sampled.index(before))
            new_record = new.samples(new.plan.sampled.index(now))
            if not _are_alike(old_record, new_record):
                yield f"its content has changed ({now.origin})"
        same_law = (before.base, before.options, before.revision) == (now.base, now.options, now.revision)
        if same_law and before.probe and now.probe and not np.isclose(before.probe, now.probe, rtol=1e-6, atol=0):
            yield _OTHER_DRAWS


def _lacking(before: MethodSpec, now: MethodSpec) -> Iterator[str]:
    """What the job now measures of a method, and its stored fits lack."""
    measured = {name.casefold() for name in before.metrics}
    yield from (f"its stored fits lack the metric '{name}'" for name in now.metrics if name.casefold() not in measured)
    if now.compare_with and now.compare_with.casefold() != (before.compare_with or "").casefold():
        yield f"its stored fits were not compared with '{now.compare_with}'"


def _of_samples(old: Study, new: Study, signal: Signal) -> Iterator[str]:
    """A fixed signal is the same if it gives all the stored samples again, whatever has become of its source."""
    stored = _indices_by_length(old, signal)
    wanted = _indices_by_length(new, signal)
    adds_length = bool(wanted.keys() - stored.keys())
    for n, index in stored.items():
        before = old.plan.signals[index]
        if n in wanted:
            is_same_kind = (before.step, before.full_scale) == (signal.step, signal.full_scale)
            same = is_same_kind and _are_alike(old.samples(index), new.samples(wanted[n]))
        else:  # a length that the job has dropped matters only if it adds another
            same = not adds_length or _gives_again(replace(signal, n=n), before, old.samples(index))
        if same:
            continue
        if before.sd != signal.sd:
            yield _sd_change(before, signal)
        else:
            yield f"its content has changed ({signal.origin})"
        return


def _indices_by_length(study: Study, signal: Signal) -> dict[int, int]:
    return {each.n: index for index, each in enumerate(study.plan.signals) if each.key == signal.key}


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
    """Whether two series are equal but for rounding, in which machines may differ."""
    return before.shape == now.shape and bool(np.abs(now - before).max() <= 1e-12 * np.abs(before).max())
