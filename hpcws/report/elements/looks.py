"""The look of each method. Lines differ in marker and dashes as well as in colour, so that grey print serves."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from hpcws.analysis.reading.sweeps import TunedSpec
from hpcws.report.elements.chart import INK, Look
from hpcws.study.parts import MethodSpec
from hpcws.study.plan import Plan

USERS_COLOUR = 0  # the first colour of a style's cycle is kept for the user's own method
BLUE, ORANGE, GREEN = 1, 3, 5  # places in the cycle, named by the default style's colours
GREY, DARK_GREY = "#b4b4b4", "#707070"
DASHED, DOTTED = (4.4, 1.7), (1.1, 1.4)
_DASHES = ((), DASHED, DOTTED, (5.5, 1.4, 1.1, 1.4))
_MARKERS = "os^vDX<P>p*"
_TUNED_MARKERS = "dhH8"  # which no other method has
# These methods have the same slot, and so the same look, in every campaign.
_USUAL = ("WS-G", "WS-L", "Univ", "FDR", "CV", "SURE", "BAMS", "NLP", "Noisy", "TI-EB")
_STRONG = 1.8  # the width of a line that stands out


class Looks:
    """The looks of all methods of a campaign, which do not depend on what a report or a figure selects of them.

    Each method's table in the job, its *family*, has a numbered slot that decides its colour. So the points of a sweep
    and its tuned method share a colour, and differ in marker and dashes. The reference is black and has a strong line.
    The family named by `own`, the user's own method, has a strong line too.
    """

    def __init__(self, specs: Sequence[MethodSpec], reference: str, own: str = "") -> None:
        families = list(dict.fromkeys(map(_family, specs)))
        free = (slot for slot in itertools.count() if slot >= len(_USUAL) or _USUAL[slot] not in families)
        self._slots = {family: _USUAL.index(family) if family in _USUAL else next(free) for family in families}
        self._reference = reference
        self._own = own
        self._tuned = [spec.name for spec in specs if isinstance(spec, TunedSpec)]
        self._points: dict[str, int] = {}  # each method's number within its family
        sizes = Counter[str]()
        for spec in specs:
            self._points[spec.name] = sizes[_family(spec)]
            sizes[_family(spec)] += 1

    def of(self, spec: MethodSpec) -> Look:
        look = self.of_sweep(spec, self._points[spec.name])
        if isinstance(spec, TunedSpec):
            look = replace(look, marker=_TUNED_MARKERS[self._tuned.index(spec.name) % len(_TUNED_MARKERS)])
        if spec.name == self._reference:
            return replace(look, colour=INK, dashes=(), width=_STRONG, size=1.2)
        return look

    def of_sweep(self, spec: MethodSpec, number: int) -> Look:
        """The look of the point or curve with this number in the method's family."""
        slot = self._slots[_family(spec)]
        marker = _MARKERS[(slot + number) % len(_MARKERS)]
        if _family(spec) == self._own:
            return Look(USERS_COLOUR, marker, _DASHES[number % len(_DASHES)], _STRONG, 1.3)
        return Look(USERS_COLOUR + 1 + slot, marker, _DASHES[(slot + number) % len(_DASHES)])


def _family(spec: MethodSpec) -> str:
    return spec.sweep if isinstance(spec, TunedSpec) else spec.family or spec.name


def own_method(plan: Plan) -> str:
    """The family of the job's first Python function; or "", if the reference is a function and stands out already."""
    if plan.methods[plan.method_index(plan.reference)].function:
        return ""
    in_python = (spec for spec in plan.methods if spec.function and spec.function.language == "Python")
    return next(map(_family, in_python), "")
