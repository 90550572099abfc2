"""Random R expressions, printed with as few brackets as R's precedence allows, against their trees' own values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyqlspack._columns.collation import collation_key
from pyqlspack._columns.frames import as_frame
from pyqlspack._columns.labels import number_text
from pyqlspack._columns.values import numbers
from pyqlspack._formula.environment import Environment
from pyqlspack._formula.evaluator import Evaluator
from pyqlspack._formula.operators import binary
from pyqlspack._formula.syntax import parse

FRAME = pd.DataFrame(
    {
        "a": [1, 2, -3, 0, 7],
        "b.c": [0.5, -2, np.nan, 4, 1],
        "lambda": [True, False, True, True, False],
        "C": [3, 1, 0, 2, 2],
    }
)


def unless_missing(test):
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def either(a, b):
    return np.where(
        (np.nan_to_num(a) != 0) | (np.nan_to_num(b) != 0), 1, np.where(np.isnan(a) | np.isnan(b), np.nan, 0)
    )


# Precedence, from R's ?Syntax, and meaning.
BINARY = {
    "^": (9, np.power),
    "%%": (6, np.mod),
    "%/%": (6, np.floor_divide),
    "*": (5, np.multiply),
    "/": (5, np.divide),
    "+": (4, np.add),
    "-": (4, np.subtract),
    "<": (3, unless_missing(np.less)),
    "==": (3, unless_missing(np.equal)),
    "&": (1, lambda a, b: np.where((a == 0) | (b == 0), 0, np.where(np.isnan(a) | np.isnan(b), np.nan, 1))),
    "|": (0, either),
}
UNARY = {"-": (8, np.negative), "!": (2, lambda a: np.where(np.isnan(a), np.nan, a == 0))}


def bracket(part, needed):
    return part[0] if part[1] >= needed else f"({part[0]})"


def join(sign, left, right):
    level, function = BINARY[sign]
    text = f"{bracket(left, level + (level in (3, 9)))} {sign} {bracket(right, level + (level != 9))}"
    with np.errstate(all="ignore"):
        return text, level, function(left[2], right[2]).astype(float)


def prefix(sign, operand):
    level, function = UNARY[sign]
    return f"{sign}{bracket(operand, level)}", level, function(operand[2]).astype(float)


LEAVES = st.sampled_from(
    [(name, 10, FRAME[name].to_numpy(float)) for name in FRAME]
    + [(text, 10, np.full(5, value)) for text, value in {"2": 2.0, "3L": 3.0, ".5e1": 5.0, "TRUE": 1.0}.items()]
)
TREES = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds(join, st.sampled_from(list(BINARY)), inner, inner)
        | st.builds(prefix, st.sampled_from(list(UNARY)), inner)
    ),
    max_leaves=8,
)


@settings(max_examples=400)
@given(TREES)
def test_expressions_keep_their_meaning(tree):
    text, _, want = tree
    node = parse(f"({text}) + 0 * a")
    got = Evaluator(as_frame(FRAME), Environment([], {}, FRAME.columns), {}).variable(node)
    np.testing.assert_allclose(numbers(got), want, rtol=1e-12)
    assert parse(str(node)) == node


def test_text_sorts_as_in_r():
    # As R 4.2 sorts them in en_US.
    want = " z,_x,-,%,+,<5,>5,$1,1,10,2,5-10,a,A,a b,a_b,a-b,a.b,a1,ab,aB,Ab,B,e,\u00e9,f"
    assert ",".join(sorted(sorted(want.split(",")), key=collation_key)) == want


@pytest.mark.parametrize("text", ["1e+05", "1e-04", "0.001", "123456.7", "1200000", "0.333333333333333", "-2", "0"])
def test_numbers_print_as_in_r(text):
    assert number_text(float(text)) == text


def test_the_remainder_of_infinity_is_undefined_and_not_refused():
    with np.errstate(invalid="ignore"):
        assert np.isnan(binary("%%", np.array([np.inf]), 2.0)).all()
