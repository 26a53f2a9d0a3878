"""Users' functions, inspected and called without a campaign around them."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from hpcws.functions.caller import Caller
from hpcws.functions.inspection import Inspector, with_watched

N = 8


def needs(program):
    is_absent = not shutil.which(program) and not os.environ.get("CI")
    return pytest.mark.skipif(is_absent, reason=f"{program} is not installed")


needs_r, needs_octave = needs("Rscript"), needs("octave-cli")


def write(files, folder="."):
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text, encoding="utf-8")


def inspected(target="mine.py:fit", kind="method", folder=".", watch=()):
    return with_watched(Inspector(Path(folder)).inspect(target, kind), watch)


def rows(count, n=N):
    """Row i holds the number i, so that a function can tell its calls apart."""
    return np.repeat(np.arange(float(count)), n).reshape(count, n)


def keys(count):
    return [bytes([row % 256, row // 256]) for row in range(count)]


def one_by_one(found):
    """Each call's attempt by itself, with its Fit or None."""
    for group in found:
        shared = {name: getattr(group, name) for name in ("message", "detail", "tries", "malformed")}
        for fit, seconds in zip(group.fits() or [None] * group.count, group.seconds, strict=True):
            yield SimpleNamespace(fit=fit, seconds=seconds, **shared)


class SingleCaller(Caller):
    def call(self, *arguments):
        return one_by_one(super().call(*arguments))


def attempts(function, count=1, options=None, time_limit=None, share=None):
    with SingleCaller(function, "method", time_limit, share=share) as caller:
        return list(caller.call([rows(count)], options or {}, keys(count)))


def firsts(found):
    """The first sample of each estimate; None where the call failed."""
    return [attempt.fit.estimate[0] if attempt.fit else None for attempt in found]


def value_of(function, **options):
    (attempt,) = attempts(function, options=options)
    assert attempt.fit, attempt.message
    assert not attempt.fit.warnings
    return attempt.fit.estimate[0]
