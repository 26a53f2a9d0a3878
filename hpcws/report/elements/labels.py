"""What a report calls the parts of a job, and how mathematics travels inside its texts.

A name is plain text, whatever characters it has, while a label may hold formulas between dollar signs. So that the
two can be joined in one string, a formula is enclosed in characters that Unicode sets aside for a program's own use.
Each format then writes plain text and formulas in its own way.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from hpcws.core.errors import InputError
from hpcws.report.elements.numbers import level
from hpcws.study.parts import Part

_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_SPACE = "\ufdd2"  # stands for a space inside a formula, where no line may break
_FORMULA = re.compile(f"{_OPEN}([^{_CLOSE}]*){_CLOSE}")
_SYMBOL = re.compile(f"{_OPEN}[^{_CLOSE}]*{_CLOSE}|.", re.DOTALL)
_DOLLAR = re.compile(r"(?<!\\)\$")


def labels_of(parts: Sequence[Part]) -> list[str]:
    """What each part is called. Those that would be called alike also show their names."""
    labels = [label_of(part) for part in parts]
    # A signal is a part of its own at each length, but counts once.
    distinct = {(label, part.name) for label, part in zip(labels, parts, strict=True)}
    uses = Counter(label for label, _ in distinct)
    return [
        f"{label} ({part.name})" if part.label and uses[label] > 1 else label
        for label, part in zip(labels, parts, strict=True)
    ]


def label_of(part: Part) -> str:
    """The part's label, followed by its point of a sweep; or else its name."""
    if not part.label:
        return part.name
    return ", ".join(filter(None, [family_label(part), point_label(part)]))


def point_label(part: Part) -> str:
    """The values of its swept options, such as "j0 = 3, rule = hard"."""
    return ", ".join(f"{option}\u00a0=\u00a0{level(value)}" for option, value in part.point.items())


def family_label(part: Part) -> str:
    """What the part's table in the job is called, which for a sweep stands for all of its points."""
    if not part.label:
        return part.family or part.name
    pieces = _DOLLAR.split(" ".join(part.label.split()))  # plain text and formulas, in turn
    pieces[::2] = [text.replace(r"\$", "$") for text in pieces[::2]]
    pieces[1::2] = [_OPEN + formula.replace(" ", _SPACE) + _CLOSE for formula in pieces[1::2]]
    return "".join(pieces)


def check_labels(parts: Iterable[Part]) -> None:
    """Refuses a label whose mathematics cannot be typeset."""
    for part in parts:
        if fault := _fault_of(part):
            raise InputError(
                f"the label of {part.kind} '{part.family or part.name}', {part.label}, cannot be typeset: {fault}. "
                "Mend it in the job and run that again, which redoes no fit. "
                "In a job file, single quotes keep backslashes as they are: label = '$\\lambda$'."
            )


def _fault_of(part: Part) -> str:
    """Why the part's label cannot be typeset, or "" if it can."""
    if not _DOLLAR.search(part.label):
        return ""
    if len(_DOLLAR.findall(part.label)) % 2:
        return "a $ opens a formula that none closes; for a dollar sign, write \\$"
    if not "".join(_DOLLAR.split(part.label)[1::2]).isprintable():
        return "a formula holds a control character, such as \\b or \\t gives between double quotes"
    from matplotlib.mathtext import MathTextParser  # slow to import, and most labels have no formula

    for formula in formulas_in(family_label(part)):
        if not formula.strip():
            return "a formula is empty"
        try:
            MathTextParser("path").parse(f"${formula}$")
        except ValueError as error:
            cause = re.sub(r"^\w+Exception: |\s+\(at char.*", "", str(error).strip().splitlines()[-1])
            if cause.startswith("Expected end of text"):
                cause = "a brace is unmatched, or a character such as % or # lacks its backslash"
            return f"in ${formula}$, {cause[:1].lower()}{cause[1:]}"
    return ""


def formulas_in(text: str) -> list[str]:
    return [formula.replace(_SPACE, " ") for formula in _FORMULA.findall(text)]


def converted(text: str, plain: Callable[[str], str], formula: Callable[[str], str]) -> str:
    """The text with each stretch of plain text and each formula passed through its function."""
    pieces = _FORMULA.split(text)
    pieces[::2] = map(plain, pieces[::2])
    pieces[1::2] = [formula(source.replace(_SPACE, " ")) for source in pieces[1::2]]
    return "".join(pieces)


def as_source(text: str) -> str:
    """The text as a job would give it, for places that cannot show mathematics."""
    return converted(text, str, "${}$".format)


def without_formulas(text: str) -> str:
    return _FORMULA.sub("", text)


def symbols_of(text: str) -> list[str]:
    """The pieces between which a text may be cut: single characters and whole formulas."""
    return _SYMBOL.findall(text)
