"""A function's result is what one call for each row gives, however it is written."""

import math
import pickle
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy import special, stats
from scipy.interpolate import interp1d

import surefem as sf

RNG = np.random.default_rng(0)
X = {"a": RNG.normal(0, 1, 300), "b": RNG.normal(0, 1, 300), "n": np.full(300, 3.0)}
CURVE = interp1d([-9, 0, 9], [1, 2, 7])
HINGE = np.vectorize(lambda x: x if x > 0 else 0)
LAW = stats.lognorm(0.3)


def codes(result):
    return [text.code for text in result.warnings]


def singly(function, columns):
    """The reference: a plain loop."""
    values = []
    with np.errstate(all="ignore"):
        for row in zip(*columns.values(), strict=True):
            try:
                values.append(np.asarray(function(*row), dtype=float).item())
            except (sf.RunFailed, ArithmeticError):
                values.append(np.nan)
    return np.array(values)


def defined(body):
    scope = dict(globals(), special=special, Decimal=Decimal, calls=[])
    lines = "".join(f"\n    {line}" for line in body.split("\n"))
    exec(f"def f(a, b, n):\n    calls.append(1){lines}", scope)
    return scope["f"], scope["calls"]


def guarded(R, S):
    if np.any(R <= 0):
        return -1.0
    return R - S


def overtopped(R, h):
    try:
        over = 4 * math.sqrt(h - 5)
    except Exception:
        over = 0
    return R - h - over


GUARDED = sf.Inputs({"R": sf.Normal(300, sd=75), "S": sf.Normal(100, sd=10)})
OVERTOPPED = sf.Inputs({"R": sf.Normal(10, sd=1), "h": sf.Normal(3, sd=1)})


@pytest.mark.parametrize("as_model", [False, True])
@pytest.mark.parametrize(
    ("inputs", "function", "pf"), [(GUARDED, guarded, 4.105e-3), (OVERTOPPED, overtopped, 2.002e-3)]
)
def test_a_guard_or_a_swallowed_error_gives_the_right_pf_and_a_warning(
    inputs, function, pf, as_model
):
    def problem(rule):
        if as_model:
            return sf.Problem(inputs, function.__name__, model=rule)
        return sf.Problem(inputs, rule)

    found = sf.monte_carlo(problem(function), n=100_000, seed=1, jobs=2)
    declared = sf.monte_carlo(problem(sf.Function(function, vectorised=False)), n=100_000, seed=1)
    assert found.pf == declared.pf == pytest.approx(pf, rel=3.5 * found.cov)
    assert (codes(found), codes(declared)) == (["row_by_row"], [])


@pytest.mark.parametrize("method", [sf.estimate, sf.importance_sampling, sf.subset_simulation])
def test_every_sampling_method_goes_by_single_rows(method):
    result = method(sf.Problem(GUARDED, guarded), seed=1)
    assert result.pf == pytest.approx(4.105e-3, rel=3.5 * result.cov)


def test_a_function_declared_row_by_row_is_no_solver():
    problem = sf.Problem(GUARDED, "guarded", model=sf.Function(guarded, vectorised=False))
    assert sf.estimate(problem, seed=1, target_cov=0.1).pf == pytest.approx(4.105e-3, rel=0.3)


def test_a_warning_comes_back_from_a_worker(monkeypatch):
    def on_copies(work, chunks, jobs, client):
        return (pickle.loads(pickle.dumps(work))(chunk) for chunk in chunks)

    monkeypatch.setattr("surefem.reliability.simulation.monte_carlo.in_order", on_copies)
    result = sf.monte_carlo(sf.Problem(GUARDED, guarded), n=200_000, seed=1)
    assert codes(result) == ["row_by_row"]


RARE = "(a > 2.2) & (b < -2.2) & (a < 2.8)"


@pytest.mark.parametrize(
    "body",
    [
        f"if np.all({RARE}):\n return -1.0\nreturn a + b",
        f"return a + b - 9 * np.all({RARE})",
        f"return a + b - 9 * np.min(1.0 * ({RARE}))",
        f"a = np.asarray(a)\nreturn np.where(({RARE}).all(), -1, a + b)",
        f"try:\n if {RARE}: return -1.0\nexcept: pass\nreturn a + b",
        f"try:\n return a + b - 9 * float({RARE})\nexcept BaseException:\n return a + b",
        f"try:\n return a + b - 9 * int(Decimal(int({RARE})))\nexcept TypeError:\n return a + b",
        f"if isinstance(a, float) and {RARE}:\n return -1.0\nreturn a + b",
        f"if type(a) is np.float64 and {RARE}:\n return -1.0\nreturn a + b",
        f"if ({RARE}) is np.True_:\n return -1.0\nreturn a + b",
        f"if np.ndim(a) == 0 and {RARE}:\n return -1.0\nreturn a + b",
        f"import numpy\nreturn a + b - 9 * numpy.asarray({RARE}).all()",
        f"try:\n with np.errstate(all='raise'): np.log(1.0 - ({RARE}))\n"
        "except FloatingPointError:\n return -1.0\nreturn a + b",
    ],
)
def test_a_branch_that_few_rows_take_inside_the_range_of_each_input(body):
    rng = np.random.default_rng(1)
    x = {"a": rng.normal(0, 1, 10_000), "b": rng.normal(0, 1, 10_000), "n": np.full(10_000, 3.0)}
    x["a"][6000], x["b"][6000] = 2.5, -2.5
    rare = (x["a"] > 2.2) & (x["b"] < -2.2) & (x["a"] < 2.8)
    function, _ = defined(body)
    model = sf.Function(function)
    model.evaluate(X)  # a first chunk, in which the branch is not taken
    y = model.evaluate(x)["f"]
    assert np.array_equal(y != x["a"] + x["b"], rare)


ARRAY_CODE = [
    "return np.float64(2) * a**2 - np.exp(-b) / n + abs(a) % 2",
    "return np.where((a > 0) & ~(np.float64(0) < b), np.sqrt(a), np.maximum(a, b)).clip(0, 1)",
    "return np.interp(a, [0, 1], [2, 3]) + special.erf(b) + np.polyval([1, 2, 3], a)",
    "return np.select([a > 1, b > 0], [a, 2], default=b) + np.round(a, 1) + (a > 0).astype(float)",
    "a = np.asarray(a, dtype=float)\nreturn np.atleast_1d(a) + np.array(b)",
    "return np.min([a, b], axis=0) + np.maximum.reduce([a, b]) + np.linalg.norm([a, b], axis=0)",
    "return np.column_stack([a, b]) @ np.array([1, 2]) + np.stack([a, b]).max(0)",
    "return np.sort(np.stack([a, b], axis=-1))[..., 0]",
    "return stats.norm.cdf(a, scale=2) + LAW.pdf(b) + CURVE(a)",
    "return stats.norm(b, scale=2).sf(a) + stats.norm(0, 1).cdf(1)",
    "y = np.zeros_like(a)\nm = a > 0\ny[m] = np.sqrt(a[m]) + b[m]\ny[b > 1] += 1\nreturn y",
    "y = np.zeros(np.shape(a))\ny += a\nz = y\nz *= 2\nreturn y",
    "return np.asarray(b) + HINGE(a) + HINGE(-a)",
    "y = a\ny += 1\nreturn y - a",
    "assert np.all(a < 9)\nreturn sum(a**i for i in range(int(n))) + math.sqrt(n)",
    "y = np.array(b)\nm = a > 0\nif m.any():\n y[m] = a[m]\nreturn y",
]


@pytest.mark.parametrize("body", ARRAY_CODE)
def test_code_for_arrays_takes_few_calls_and_gives_no_warning(body):
    function, calls = defined(body)
    model = sf.Function(function)
    y = model.evaluate(X)["f"]
    assert len(calls) < 12 and model.warnings == ()
    np.testing.assert_allclose(y, singly(function, X), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("return a / np.max(a)", 1),
        ("return a - a.mean()", 0),
        ("return np.cumsum(a) - a", 0),
        ("return np.sort(a) - a", 0),
        ("return a[::-1] - a", 0),
        ("return a * len(a) - a", 0),
        ("return np.max([a, b]) - np.maximum(a, b)", 0),
    ],
)
def test_mixing_rows_is_undone_and_told(body, expected):
    model = sf.Function(defined(body)[0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert (model.predict(X)["f"] == expected).all()
    assert [each.message.args[0].code for each in caught] == ["row_by_row"]


@pytest.mark.parametrize(
    "body",
    [
        "t = pd.DataFrame({'a': a, 'b': b})\nreturn (t.a * t.b).to_numpy()",
        "y = np.array(a)\ni = np.where(a == a)\ny[i] *= b[i]\nreturn y",
        "return np.einsum('i,i->i', a, b)",
        "assert a.ndim == 1\nreturn a * b",
    ],
)
def test_code_that_refuses_single_numbers_gets_arrays_of_one(body):
    assert np.array_equal(sf.Function(defined(body)[0]).evaluate(X)["f"], X["a"] * X["b"])


def test_rows_that_differ_in_their_outputs_stay_in_line():
    shared = {"p": 0.0, "q": np.zeros(1)}
    returns = [{"p": 0, "q": 0}, {"q": 1, "p": -1}, {"p": 2, "r": 2}, shared, shared, None, {}]
    returns += [{"p": 7, "q": 7, "r": None}, {"p": 8, "q": 8, "r": 8}, {"p": 9, "q": 9, "r": True}]

    def f(a):
        shared["p"] = shared["q"][0] = a
        return returns[a]

    y = sf.Function(f, vectorised=False).evaluate({"a": np.arange(10.0)})
    nan = np.nan
    np.testing.assert_equal(y["p"], [0, -1, 2, 3, 4, nan, nan, nan, 8, 9])
    np.testing.assert_equal(y["q"], [0, 1, nan, 3, 4, nan, nan, nan, 8, 9])
    np.testing.assert_equal(y["r"], [nan, nan, 2, nan, nan, nan, nan, nan, 8, 1])


def test_a_function_of_single_numbers_gives_no_warning():
    problem = sf.Problem(GUARDED, lambda R, S: R - S if R > 0 else -math.sqrt(S))
    assert sf.monte_carlo(problem, n=20_000, seed=1).warnings == ()


def test_each_row_draws_its_own_random_numbers():
    rng = np.random.default_rng(0)

    def rarely(a):
        return 0 * a + rng.binomial(1, 0.02, np.shape(a))

    assert 0 < sf.Function(rarely).evaluate({"a": X["a"]})["rarely"].sum() < 20


def test_a_result_that_depends_on_earlier_calls_goes_row_by_row():
    function, _ = defined("return a + len(calls)")
    assert np.allclose(np.diff(sf.Function(function).evaluate(X)["f"] - X["a"]), 1)


@pytest.mark.parametrize("rows", [1, 300])
def test_declared_arrays_are_plain_arrays(rows):
    shapes = []

    def function(a):
        shapes.append((type(a), a.shape))
        return a

    sf.Function(function, vectorised=True).predict({"a": X["a"][:rows]})
    assert shapes == [(np.ndarray, (rows,))]


def test_one_number_is_not_spread_over_declared_arrays():
    model = sf.Function(guarded, vectorised=True)
    with pytest.warns(UserWarning, match="one row at a time"):
        assert list(model.predict({"R": [5, -1, 7], "S": 1})["guarded"]) == [4, -1, 6]


@pytest.mark.parametrize(("vectorised", "axis"), [(None, None), (False, None), (True, 1)])
def test_a_field_comes_by_row_unless_arrays_are_declared(vectorised, axis):
    field = sf.RandomField(sf.Normal(5, sd=1), length=2, points=[0, 1, 2])
    inputs = sf.Inputs({"f": field, "n": 2})
    x = inputs.sample(20, seed=0)
    model = sf.Function(lambda f, n: f.min(axis) * len(range(n)), vectorised=vectorised)
    expected = [2 * inputs.realise(row)["f"].values.min() for row in x.to_dict("records")]
    assert np.allclose(model.predict(x)["y"], expected)


def test_a_study_declares_its_function(tmp_path):
    from surefem.workflow.study.models import build_model

    (tmp_path / "m.py").write_text("def f(a): return a * 0 + a.ndim")
    for declared in (False, True):
        keys = {"kind": "python", "file": "m.py", "function": "f", "vectorised": declared}
        assert (build_model(keys, tmp_path).predict(X)["f"] == declared).all()
    with pytest.raises(sf.SurefemError, match="true or false"):
        build_model(keys | {"vectorised": "no"}, tmp_path)


def test_a_function_that_never_gives_a_result_says_why():
    result = sf.monte_carlo(sf.Problem(GUARDED, lambda R: 1 / int(0 * R)), n=100, seed=0)
    assert result.pf is None and "ZeroDivisionError" in result.warnings[-1]


def test_an_exception_of_one_row_shifts_no_other():
    def function(a):
        if a == 3:
            next(iter(()))
        return 1 / int(a)

    y = sf.Function(function).predict({"a": [1, 0, 0, 2]})["function"]
    np.testing.assert_array_equal(y, [1, np.nan, np.nan, 0.5])
    with pytest.raises(StopIteration):
        sf.Function(function).predict({"a": [1, 3, 2]})


def test_an_argument_that_the_function_keeps_is_an_array_afterwards():
    kept = []
    sf.Function(lambda a: kept.append(a) or a).evaluate({"a": X["a"]})
    assert np.size(kept[0]) == 300 and np.mean(kept[0]) == X["a"].mean()
    assert np.array_equal(pickle.loads(pickle.dumps(kept[0])), X["a"])


def whole(a, n):
    assert np.all(n == 4) and np.all(n / 8 == 0.5) and np.allclose(10**-n, 1e-4)
    assert np.all(2 ** (20 * n) == 2.0**80) and (np.ndim(n) or f"{n}" == "4.0")
    count = len(range(n)) + len(range(1, 2 * n + 1)) + len(range(n // 2)) + len(np.zeros(n))
    return a * count + [1, 2, 3, 4, 5][n] + np.arange(9)[n - 1]


class Whole(sf.Model):
    input_names, output_names, vectorised = ("a", "n"), ("whole",), False

    def run(self, point, folder=None):
        return {"whole": whole(**point)}


@pytest.mark.parametrize(
    "model", [sf.Function(whole, vectorised=each) for each in (None, False, True)] + [Whole()]
)
def test_a_whole_constant_counts_and_indexes(model, tmp_path):
    x = pd.DataFrame({"a": X["a"][:20], "n": 4})
    assert np.allclose(model.predict(x)["whole"], 18 * x.a + 8)
    assert np.allclose(sf.Campaign(model, tmp_path, jobs=1).run(x[:2]).y["whole"], 18 * x.a[:2] + 8)


def test_a_whole_constant_in_a_function_of_arrays_only():
    model = sf.Function(lambda a, n: np.array([a[i] * len(range(n + 1)) for i in range(len(a))]))
    assert list(model.predict({"a": [1.0, 2.5], "n": 2})["y"]) == [3, 7.5]


def test_a_power_of_a_whole_constant_overflows_as_a_float():
    assert sf.Function(lambda n: 2**n).predict({"n": 2000})["y"][0] == np.inf


def templates(parts, *texts):
    return st.builds(str.format, st.sampled_from(texts), *parts)


VALUES = st.recursive(
    st.sampled_from(["a", "b", "a", "b", "n", "0.5"]),
    lambda inner: templates(
        [inner, inner],
        *("({} + {})", "({} * {})", "({} - 2 * {})", "max({}, {})", "np.minimum({}, {})"),
        *("np.max([{}, {}])", "np.min([{}, {}], axis=0)", "np.where({} > 1, {}, 0.25)"),
        *("np.mean({})", "np.max({})", "np.cumsum({})[-1]", "np.sort(np.atleast_1d({}))[0]"),
        *("np.asarray({})", "np.sqrt(abs({}))", "math.tanh({})", "({} * np.size({}))"),
    ),
    max_leaves=4,
)
COMPARISONS = templates(
    [VALUES, st.sampled_from([-9, -2, 0, 2, 9]), VALUES], "({} > {})", "(({} < {}) & ({} > 1))"
)
TESTS = templates([COMPARISONS], "{}", "np.any({})", "np.all({})", "not np.any({})")
STATEMENTS = templates(
    [TESTS, VALUES],
    "if {}:\n return {}",
    "if {}:\n y = y + {}",
    "if {}:\n raise sf.RunFailed('no')",
    "y = np.where({}, {}, y)",
    "y = y + 1.0 * ({}) * {}",
    "try:\n if {}: y = {}\nexcept ValueError:\n pass",
    "try:\n y = y + math.sqrt({1} - 1)\nexcept:\n y = y - 1",
    "for _ in range(2):\n if {}: break\n y = y * 0.5 + {}",
)


@seed(14)
@settings(max_examples=120, deadline=None, database=None)
@given(st.lists(STATEMENTS, min_size=1, max_size=3), VALUES)
def test_any_branching_function_gives_what_single_calls_give(statements, value):
    function, _ = defined("\n".join(["y = a - b", *statements, f"return y + {value}"]))
    model = sf.Function(function)
    for rows in (slice(0, 20), slice(20, 150)):
        x = {name: column[rows] for name, column in X.items()}
        expected = singly(function, x)
        y = model.evaluate(x).get("f", np.nan)
        np.testing.assert_allclose(y, expected, rtol=1e-10, atol=1e-12)
