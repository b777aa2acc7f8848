import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiloom import StudyError
from epiloom.expressions.parser import parse
from epiloom.expressions.tree import Constant, evaluate, substitute


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("8 / 4 / 2", 1),
        ("1 - 2 - 3 + 10", 6),
        ("-2 ** 2", -4),
        ("2 ^ -1 * 4", 2),
        ("2 ** 3 ** 2", 512),
        ("2 * -x", -6),
        ("1 < x <= 3", 1),
        ("3 > x >= 1", 0),
        ("not x > 5 and x != 2", 1),
        ("x < 1 or x == 3 and 0", 0),
        ("min(4, x, 7) + max(1, 2) + abs(-1)", 6),
        ("exp(log(x)) + sqrt(4) + sin(pi / 2) + cos(0)", 7),
        ("1_000 + .5 + 1e-1 + 2.", 1002.6),
        ("lambda * β + exp - and + not", 6 + 5 - 7 + 11),
        (" x\n+ 1 ", 4),
    ],
)
def test_meaning(text, expected):
    values = {"x": 3, "lambda": 2, "β": 3, "exp": 5, "and": 7, "not": 11}
    assert evaluate(parse(text), values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "ends too soon"),
        ("2 x", "Put an operator"),
        ("(1 + 2", r'"\)" is missing'),
        ("I = 3", '"=="'),
        ("I >= 8%", "0.08"),
        ("0,5", "point"),
        ("__import__('os')", "not a function"),
        ("x.real", "unexpected"),
        ("log(1, 2)", "takes 1"),
        ("1e999", "not a finite"),
        ("(" * 500 + "1" + ")" * 500, "levels in an expression"),
        ("1" + "-1" * 3000, "levels in an expression"),
        ("1+" * 6000 + "1", "characters in an expression"),
    ],
)
def test_refusals(text, said):
    with pytest.raises(StudyError, match=said):
        parse(text)


PIECES = [*"+-*/^()<>,. 0129xé", "**", "<=", "==", " and ", " or ", "not ", "min(", "log(", "lag(", "1e308"]


@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_a_finite_number_or_a_study_error(text):
    try:
        tree = substitute(parse(text), lambda leaf: leaf if isinstance(leaf, Constant) else Constant(2.0))
    except StudyError as error:
        assert str(error)
    else:
        assert not isinstance(tree, Constant) or math.isfinite(tree.value)
