import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import surefem as sf

C_INPUTS = ["phi_deg", "c_MPa", "E_MPa"]
TRANSFORMS = ["none", "sqrt", "log", "inverse_sqrt", "inverse"]


def surface(x, y, **options):
    return sf.fit(x, y, "response_surface", **options)


@pytest.mark.parametrize(
    ("case", "lined", "wall", "wall_transform", "face", "face_transform"),
    [
        ("CCD10", 0, 0.874, "inverse_sqrt", 1.173, "log"),
        ("CCD10", 1, 2.079, "inverse", 1.357, "sqrt"),
        ("CCD11", 0, 0.988, "inverse_sqrt", 1.372, "log"),
        ("CCD11", 1, 2.195, "inverse", 1.558, "log"),
        ("CCD14", 0, 1.337, "inverse", 1.851, "inverse"),
        ("CCD14", 1, 2.538, "inverse", 2.038, "inverse"),
    ],
)
def test_tunnel_c(
    published, tunnel_c_inputs, case, lined, wall, wall_transform, face, face_transform
):
    runs = published("c", f"case == '{case}' and lined == {lined}")
    transform = {"u_wall_mm": wall_transform, "u_face_mm": face_transform}
    model = surface(runs[C_INPUTS], runs[list(transform)], transform=transform)
    for g, beta in (("100 - u_wall_mm", wall), ("80 - u_face_mm", face)):
        result = sf.form(sf.Problem(tunnel_c_inputs, g, model=model))
        assert result.beta == pytest.approx(beta, abs=0.01)


@pytest.mark.parametrize(
    ("case", "first", "final", "beta"),
    [
        ("CCD1", "sqrt", "sqrt", 2.01),
        ("CCD2", "auto", "auto", 2.06),  # the reference names no transform
        ("CCD3", "sqrt", "log", 2.77),
    ],
)
def test_tunnel_a_lining(published, case, first, final, beta):
    runs = published("a", f"case == '{case}'")
    means = {"phi_deg": (15, 1.5), "c_MPa": (1.5, 0.225), "E_MPa": (500, 50), "p0_MPa": (4, 0.4)}
    inputs = sf.Inputs({name: sf.Normal(mean, sd=sd) for name, (mean, sd) in means.items()})
    transform = {"u0_mm": first, "ueq_mm": final}
    model = surface(runs[list(means)], runs[list(transform)], transform=transform)
    allowed = 5000 * runs.lining_fc_MPa.iloc[0] * (1 - 0.25**2) / runs.lining_E_MPa.iloc[0]
    result = sf.form(sf.Problem(inputs, f"{allowed} + u0_mm - ueq_mm", model=model))
    assert result.beta == pytest.approx(beta, abs=0.01)


def test_published_scores(published):
    runs = published("c", "case == 'CCD10' and lined == 0")
    scores = surface(runs[C_INPUTS], runs.u_wall_mm, transform="inverse_sqrt").scores.iloc[0]
    assert scores.adjusted_r2 == pytest.approx(0.9996, abs=1e-4)
    # The published predicted R² leaves out one row at a time, so the centre predicts itself.
    x, z = runs[C_INPUTS], runs.u_wall_mm**-0.5
    rows = [surface(x.drop(i), z.drop(i)).predict(x.loc[[i]]).iloc[0, 0] for i in x.index]
    by_row = 1 - np.sum((z - rows) ** 2) / np.sum((z - z.mean()) ** 2)
    assert by_row == pytest.approx(0.9982, abs=5e-5)
    assert 0.998 < scores.predicted_r2 < by_row


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_extrapolation_is_said(published, tunnel_c_inputs, transform):
    runs = published("c", "case == 'CCD14' and lined == 1")
    model = surface(runs[C_INPUTS], runs.u_wall_mm, transform=transform)
    far = sf.Problem(tunnel_c_inputs, "100 - u_wall_mm", model=model)
    for result in (sf.form(far), sf.sorm(far), sf.monte_carlo(far, n=1e5, seed=1)):
        assert any("outside the region" in text and "c_MPa" in text for text in result.warnings)
    near = sf.form(far.replace(limit_state="52 - u_wall_mm"))
    assert not any("outside" in text for text in near.warnings)


def test_a_constant_that_differs_from_the_runs_is_said():
    inputs = sf.Inputs({"a": sf.Normal(0, sd=1), "k": 2.0})
    x = sf.lhs(inputs, 9, seed=1, sds=4)
    problem = sf.Problem(inputs, "5 - y", model=surface(x, x.a * x.k))
    assert not sf.form(problem).warnings
    changed = sf.form(problem.replace(inputs=inputs.replace({"k": 3.0})))
    assert "k = 3, where the runs all have 2" in changed.warnings[0]


@given(st.integers(0, 10**6), st.integers(-8, 10))
@settings(max_examples=20)
def test_a_quadratic_is_recovered_in_any_units(seed, power):
    rng = np.random.default_rng(seed)
    unit, new = rng.uniform(1, 2, (2, 25, 3))
    form = rng.normal(size=(4, 4))

    def exact(points):
        padded = np.column_stack([points, np.ones(len(points))])
        return np.einsum("ni,ij,nj->n", padded, form, padded)

    def frame(points):
        return pd.DataFrame(points * [10.0**power, 1, 1e-3], columns=["a", "b", "c d"])

    model = surface(frame(unit), exact(unit))
    assert np.allclose(model.predict(frame(new).iloc[:, ::-1])["y"], exact(new), atol=1e-8)
    equation = sf.Formula(model.equation().split(" = ")[1])
    assert np.allclose(equation.predict(frame(new))["y"], exact(new), atol=1e-6)


@pytest.mark.parametrize(
    ("terms", "count"),
    [("linear", 4), ("interaction", 7), ("pure_quadratic", 7), ("quadratic", 10)],
)
def test_left_out_values_are_those_of_refitting(published, terms, count):
    runs = published("c", "case == 'CCD11' and lined == 1").reset_index()
    x, y = runs[C_INPUTS], runs.u_face_mm
    model = surface(x, y, terms=terms, transform="log")
    assert len(model.coefficients()) == count
    for row in range(len(x)):
        others = (x != x.loc[row]).any(axis=1)
        refit = surface(x[others], y[others], terms=terms, transform="log")
        expected = refit.predict(x.loc[[row]]).iloc[0, 0]
        assert model.residuals()["left_out"][row] == pytest.approx(expected, rel=1e-7)


def test_a_line_against_scipy():
    rng = np.random.default_rng(0)
    a = rng.uniform(0, 9, 12)
    y = 2 + 0.3 * a + rng.normal(size=12)
    model, line = surface({"a": a}, y, terms="linear"), stats.linregress(a, y)
    row = model.coefficients().loc["a"]
    assert (row.physical, row.p) == pytest.approx((line.slope, line.pvalue))
    assert model.scores.r2["y"] == pytest.approx(line.rvalue**2)
    # A studentised residual is the t of a term that is 1 for that run alone.
    marked = surface({"a": a, "first": np.arange(12) == 0}, y, terms="linear")
    assert model.residuals().studentised[0] == pytest.approx(marked.coefficients().t["first"])
    assert "poorly" in model.warnings[0]


def test_repeats_do_not_flatter_cross_validation():
    rng = np.random.default_rng(1)
    x, y = pd.DataFrame(rng.random((12, 2)), columns=["a", "b"]), rng.random(12)
    once, often = surface(x, y), surface(pd.concat([x] * 5), np.tile(y, 5))
    assert often.scores.cv_r2["y"] == pytest.approx(once.scores.cv_r2["y"])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("transform", "undo"),
    [
        ("sqrt", np.square),
        ("log", np.exp),
        ("inverse", np.reciprocal),
        ("inverse_sqrt", lambda z: z**-2),
    ],
)
def test_auto_finds_the_transform(transform, undo, sign):
    a = np.linspace(0, 1, 9)
    model = surface({"a": a}, sign * undo(1 + a + 2 * a * a), transform="auto")
    assert model.scores["transform"]["y"] == transform
    assert model.predict({"a": 2.0})["y"][0] == pytest.approx(sign * undo(11.0))


def test_an_inverse_past_its_pole_does_not_turn_safe():
    c = np.linspace(1, 2, 6)
    assert surface({"c": c}, 1 / c, transform="inverse").predict({"c": -1.0})["y"][0] == np.inf


@pytest.mark.parametrize(
    ("x", "y", "options", "words"),
    [
        ({"a": [1, 2, 1, 2]}, [1, 2, 3, 4], {}, "only 2 distinct points"),
        ({"a": range(8), "b": [0, 1] * 4}, [*range(8)], {}, r"cannot tell.*b\^2"),
        ({"a": [1, 2, 3]}, [1, np.nan, 3], {}, "missing or infinite in row"),
        ({"a": [1, 2, 3]}, [-1, 1, 3], {"transform": "log"}, "one sign"),
        ({"a": [1, 2, 3]}, [1, 2, 3], {"transform": "ln"}, "Unknown transform"),
        ({"a": [1, 2, 3]}, [1, 2], {}, "3 rows"),
        (np.eye(3), [1, 2, 3], {}, "matched by name"),
        (pd.DataFrame({"a": [1, 2, 3]}), pd.Series([1, 2, 3], [2, 1, 0]), {}, "different orders"),
    ],
)
def test_refusals(x, y, options, words):
    with pytest.raises(sf.SurefemError, match=words):
        surface(x, y, **options)
