"""The languages in which a user's function can be written."""

from hpcws.functions.function import Function
from hpcws.functions.language import Language
from hpcws.functions.octave.language import Octave
from hpcws.functions.python.language import Python
from hpcws.functions.r.language import R

_LANGUAGES: dict[str, Language] = {"Python": Python(), "R": R(), "Octave": Octave()}


def language_of(function: Function) -> Language:
    return _LANGUAGES[function.language]
