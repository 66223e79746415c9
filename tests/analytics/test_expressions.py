import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.core.errors import AnalysisError
from analytics.core.expression_evaluation import evaluate
from analytics.core.expressions import parse_condition, quoted

NAN = float("nan")


def truth(text, **columns):
    arrays = {name: np.array(values, np.float32) for name, values in columns.items()}
    result = evaluate(parse_condition(text, arrays), arrays.__getitem__)
    return [None if math.isnan(value) else bool(value) for value in result]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a > 2 * b", [True, False, False]),
        ("a - b - 1 = 3", [True, False, False]),
        ("a / b / 2 >= 1", [True, True, False]),
        ("-a < -3 and not b = 1", [False, True, False]),
        ("a = 5 or a = 4 and b = 3", [True, False, False]),
        ("(a = 5 or a = 4) AND b = 2", [False, True, False]),
    ],
)
def test_operators_bind_as_in_arithmetic(text, expected):
    assert truth(text, a=[5, 4, 1], b=[1, 2, 3]) == expected


def test_a_missing_value_leaves_a_condition_open_unless_the_other_side_settles_it():
    columns = {"a": [NAN, NAN], "b": [0, 2]}
    assert truth("a > 1 and b > 1", **columns) == [False, None]
    assert truth("a > 1 or b > 1", **columns) == [None, True]
    assert truth("not a > 1", **columns) == [None, None]


@pytest.mark.parametrize(
    ("sign", "expected"), [("<", "100"), ("<=", "110"), (">", "001"), (">=", "011"), ("=", "010"), ("!=", "101")]
)
def test_no_comparison_settles_a_missing_value(sign, expected):
    assert truth(f"a {sign} 2", a=[1, 2, 3, NAN]) == [*(digit == "1" for digit in expected), None]


def test_division_by_zero_is_a_missing_value():
    assert truth("a / b > 1", a=[3, 0], b=[0, 0]) == [None, None]


def test_a_value_on_the_threshold_does_not_cross_it():
    assert truth("a < 99.7 or a > 99.7 or a < 100 - 0.3", a=[99.7]) == [False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("prb_use", "not a condition"),
        ("prb_us > 1", "Did you mean 'prb_use'"),
        ("prb_use >", "ends too early"),
        ("(prb_use > 1", "not closed"),
        ("1 < prb_use < 3", "join comparisons"),
        ("prb use > 1", "backticks"),
        ("2 > 1", "names no KPI"),
        ("__import__('os').system('true') > 0", "Cannot read"),
        ("(" * 300 + "prb_use > 1" + ")" * 300, "at most 200"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(AnalysisError, match=cause):
        parse_condition(text, ["prb_use"])


@pytest.mark.slow
@given(st.text(st.characters(), min_size=1))
def test_any_name_can_be_quoted(name):
    assert parse_condition(f"{quoted(name)} > 0", [name]).names == (name,)


@given(st.lists(st.sampled_from(["a", "1", "(", ")", "-", "*", "/", ">", "=", "and", "not", "`", "0"]), max_size=8))
def test_any_text_is_a_condition_or_a_clear_error(tokens):
    try:
        assert set(truth(" ".join(tokens), a=[1, NAN])) <= {True, False, None}
    except AnalysisError as error:
        assert str(error).endswith((".", "?"))
