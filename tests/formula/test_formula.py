import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surefem as sf


def value(text, **names):
    return sf.Formula(text).predict(names or {"unused": 0})["y"][0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2", -4),
        ("2^x^3", 256),
        ("1 + x^2*3", 13),
        ("x**-1", 0.5),
        ("8/x/2 - 1 - 1", 0),
        ("1_000 + 1.5e-1 + .5 + 2.", 1002.65),
        ("min(3, x, 5) + max(x, 7)", 9),
        ("where(x > 1 and not x > 3, 10, 20)", 10),
        ("(x < 1 or x >= 2) + (x == 2) + (x != 2)", 2),
        ("interp(x, [-1, 1, 3], [0, 10, 20])", 15),
        ("interp(10*x, [0, 1], [0, 10])", 10),
        ("sin(radians(15*x)) + ln(exp(x)) + log10(100)", 4.5),
        ("atan2(x, x) + hypot(3, 2*x)", math.pi / 4 + 5),
        ("gamma(x + 3) + erf(x)", 24 + math.erf(2)),
        ("3 × x − pi", 6 - math.pi),
        ("x +\n 1", 3),
    ],
)
def test_values(text, expected):
    assert value(text, x=2.0) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", ["E", "e", "lambda", "gamma", "pi", "I", "in", "φ", "µ", "min"])
def test_any_name_is_the_users(name):
    assert value(f"2*{name} + gamma(3)", **{name: 5.0}) == 12


def test_a_name_with_spaces_goes_in_backticks():
    assert value("2*`u wall (mm)`", **{"u wall (mm)": 4.0}) == 8


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x.real", "Attribute access"),
        ("np.sqrt(x)", "Attribute access"),
        ("__import__('os')", "not an allowed function"),
        ("lambda y: y", "expected an operator"),
        ("[x for x in y]", "Lists are allowed only"),
        ("x[0]", "Lists are allowed only"),
        ("'text'", "expected a number"),
        ("9**9**9**9", "not a finite number"),
        ("1e999", "not a finite number"),
        ("(" * 5000 + "x" + ")" * 5000, "nested more than"),
        ("-" * 5000 + "x", "nested more than"),
        ("abs(" * 5000 + "x" + ")" * 5000, "nested more than"),
        ("x+" * 60_000 + "x", "past the limit"),
        ("2x", "an operator such as"),
        ("0,09 - x", "point, not a comma"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("min(x)", "two or more"),
        ("sin(x, x)", "takes 1"),
        ("1 < x < 3", "a < b and b < c"),
        ("interp(x, [2, 1], [0, 1])", "strictly rising"),
        ("interp(x, [1, x], [0, 1])", "numbers only"),
        ("", "found the end"),
        ("e**x", r"exp\(1\)"),
        ("X + 1", "Did you mean 'x'"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, words):
    with pytest.raises(sf.SurefemError, match=words):
        value(text, x=1.0)


@pytest.mark.parametrize("text", ["where(s > 0, 1, 1)", "max(s, 1)", "min(1, s)", "not s", "s < 1"])
def test_nan_is_passed_on(text):
    assert math.isnan(value(text, s=math.nan))


def test_long_columns_are_never_overwritten():
    a = np.linspace(1, 2, 5000)
    found = sf.Formula({"q": "2*a", "y": "-(q + 1)*q + (a + 0)*pow(a, 2) - max(a, q)"}).predict(
        {"a": a}
    )
    assert np.array_equal(a, np.linspace(1, 2, 5000)) and np.array_equal(found.q, 2 * a)
    assert np.allclose(found.y, a**3 - 4 * a**2 - 4 * a)


def test_a_long_sum():
    assert value("+".join(["x"] * 20_000), x=1.0) == 20_000


def test_named_quantities_in_any_order():
    model = pickle.loads(pickle.dumps(sf.Formula({"stress": "F/area", "area": "b*h", "h": 2})))
    x = pd.DataFrame({"F": [8.0, 4.0], "b": [1.0, 2.0]}, index=[7, 9])
    assert model.predict(x)["stress"].to_dict() == {7: 4.0, 9: 1.0}
    with pytest.raises(sf.SurefemError, match="defined by each other"):
        sf.Formula({"a": "b", "b": "a + 1"})


formulas = st.recursive(
    st.sampled_from(["a", "b", "2.0", "0.5"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join)
        | st.tuples(st.sampled_from(["({})", "-{}", "abs({})", "({})**2", "{}/b"]), inner).map(
            lambda pair: pair[0].format(pair[1])
        )
    ),
    max_leaves=10,
)


@given(formulas)
def test_precedence_is_pythons(text):
    names = {"a": 1.3, "b": -0.7}
    assert np.isclose(value(text, **names), eval(text, names.copy()), rtol=1e-9, atol=1e-9)


@given(st.text("ab1e_.,()[]+-*/^<=`' \n", max_size=12))
def test_any_text_gives_a_number_or_a_clear_error(text):
    try:
        outcome = value(text, a=1.0, b=2.0)
    except sf.SurefemError as error:
        assert "formula" in str(error)
    else:
        assert isinstance(outcome, float)
