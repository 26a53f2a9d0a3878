"""Which edits of Python sources change a function's fingerprint."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcws.functions.counting import counted
from hpcws.functions.function import Function
from hpcws.functions.statements import Mentions

SOFT = "\ndef soft(y): return y * VALUE\n"
FIT = "import numpy as np\nimport helper\ndef fit(y): return helper.scale(np.sort(y), 'soft')\n"
HELPER = "FACTOR = 2\ndef scale(y, rule):\n    spare = FACTOR\n    return spare * y\n"


def digests(mine, helper, loaded=("mine", "helper"), **options):
    sources = {"mine": ["/job/mine.py", mine], "helper": ["/job/helper.py", helper]}
    function = Function("mine.py:fit", "/job", sources=sources, module="mine", loaded=list(loaded))
    return {key: [each.text for each in found] for key, found in counted(function, options).items()}


@pytest.mark.parametrize(
    "mine",
    [
        "def fit(y): return soft(y)",
        "def fit(y): return eval('so' + 'ft')(y)",
        "def fit(y): exec('soft(y)')",
        "def fit(y, rule): return globals()[rule](y)",
        "RULES = vars()\ndef fit(y, rule): return RULES[rule](y)",
        "import sys\ndef fit(y, rule): return getattr(sys.modules[__name__], rule)(y)",
        "from sys import modules as m\ndef fit(y, rule): return getattr(m[__name__], rule)(y)",
        "def fit(y, rule): return fit.__globals__[rule](y)",
        "import pickle\ndef fit(y): return pickle.load(open('model', 'rb'))(y)",
        "def fit(y): return A.__subclasses__()[0].rule(y)\nclass A: pass\nclass B(A):\n rule = lambda y: soft(y)",
        "from helper import register, RULES\ndef fit(y): return RULES[0](y)\n@register\ndef hard(y): return soft(y)",
        "import helper\ndef fit(y): return y\ndef other(y, _=helper.RULES.append(lambda y: soft(y))): pass",
        "def __getattr__(name): return soft",
        "def rule(y): return soft(y)\nfit = rule",
        "def fit(y): return table(y).eval('y * @soft')",
        "def fit(y, end='ft'): return table(y).eval(f'y * @so{end}')",
        "def fit(y): return formula('y ~\\nsoft(x)')",
        "def fit(y):\n    def inner(): soft = 1\n    return soft(y)",
    ],
)
def test_an_edit_that_the_function_may_reach_is_a_change(mine):
    assert digests(mine + SOFT.replace("VALUE", "1"), "") != digests(mine + SOFT.replace("VALUE", "2"), "")


@pytest.mark.parametrize(
    "mine",
    [
        "from helper import soft as fit",
        "from helper import *\ndef fit(y): return soft(y)",
        "import helper as h\ndef fit(y, rule): return getattr(h, rule)(y)",
        "import helper\ndef fit(y, rule): return helper.__dict__[rule](y)",
        "def fit(y):\n    from helper import soft as rule\n    return rule(y)",
        "import importlib\ndef fit(y, rule): return getattr(importlib.import_module('helper'), rule)(y)",
    ],
)
def test_so_is_one_in_a_helper(mine):
    loaded = ["mine", "helper"] if "helper" in mine.partition("\n")[0] else ["mine"]
    assert digests(mine, SOFT + "VALUE = 1", loaded) != digests(mine, SOFT + "VALUE = 2", loaded)


def test_so_is_one_of_a_function_that_only_an_option_names():
    before, after = (FIT.replace("soft", "any") + SOFT.replace("VALUE", value) for value in "12")
    assert digests(before, HELPER) == digests(after, HELPER)
    assert digests(before, HELPER, rules=["soft"]) != digests(after, HELPER, rules=["soft"])


@given(st.lists(st.text("abcσ", min_size=1, max_size=4), min_size=1, max_size=5), st.sampled_from(["", "_", ".", "2"]))
def test_a_name_is_mentioned_if_strings_can_be_pasted_into_it(pieces, joint):
    name = joint.join(pieces)
    mentioned = Mentions(f"%s{piece}\\n" for piece in pieces)
    assert name in mentioned
    assert f"{name}s" not in mentioned
    assert f"n{name}" not in mentioned


def test_an_import_for_its_side_effects_counts():
    assert digests(FIT, HELPER) != digests(FIT + "import patches", HELPER)


@pytest.mark.parametrize(
    "added",
    [
        "def other(y): return y",
        "import pywt\nLEVELS = 4\ndef other(y): return pywt.wavedec(y, 'haar', level=LEVELS)",
        "from numba import njit\n@njit(cache=True)\ndef other(y): return y",
        "class Other:\n    def __call__(self, y): return eval('y')",
        "# a comment\n\n'a string'",
        "if __name__ == '__main__':\n    print(globals())",
    ],
)
def test_work_on_the_rest_is_none(added):
    assert digests(FIT + added, HELPER) == digests(FIT, HELPER + added) == digests(FIT, HELPER)


def code_of(file, text):
    function = Function(f"{file}:fit", "/job", sources={file: [f"/job/{file}", text]}, module=file, loaded=[file])
    return [each.text for each in counted(function)[file]]


R = """SHARE <- 1
fit <- function(y) {
  z <- y
  -SHARE
  if (z) 'a # b' else
    helper(z)
}
helper <- function(z)
  z +
  2
"""
OCTAVE = """function y = fit(y)
  y = [y' -1; 2 3]';  s = 'a % b';
  if y(end), y = helper(y); end
end
function z = helper(z)
  z = z + 2;
end
"""


@pytest.mark.parametrize(
    ("file", "text", "old", "new", "is_change"),
    [
        ("mine.R", R, "z <- y\n", "z<-y  # it's \"so\n\n", False),
        ("mine.R", R, "y\n  -SHARE\n", "y; -SHARE;", False),
        ("mine.R", R, "helper <-", "other <- function(a)\n  if (a)\n    1 else 2\nhelper <-", False),
        ("mine.R", R, "y\n  -SHARE", "y -SHARE", True),
        ("mine.R", R, "# b", "# c", True),
        ("mine.R", R, "  2\n", "  3\n", True),
        ("mine.R", R, "SHARE <- 1", "SHARE <- 2", True),
        ("mine.R", R, "helper <-", "other <- function(a) a\noptions(digits = 3)\nhelper <-", True),
        ("fit.m", OCTAVE, "  if y", "%{\nit's\n%}\n  # so\n  if ...\n y", False),
        ("fit.m", OCTAVE, "function z", "function other()\n  for k = 1:2\n  end\n  1;\nend\nfunction z", False),
        ("fit.m", OCTAVE, "-1;", "- 1;", True),
        ("fit.m", OCTAVE, "% b", "% c", True),
        ("fit.m", OCTAVE, "z + 2", "z + 3", True),
    ],
)
def test_the_rule_is_the_same_in_r_and_octave(file, text, old, new, is_change):
    assert old in text
    assert (code_of(file, text) != code_of(file, text.replace(old, new))) == is_change
