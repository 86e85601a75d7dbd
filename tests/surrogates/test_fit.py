import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import ExtraTreesRegressor, VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures
from sklearn.tree import DecisionTreeRegressor

import surefem as sf
from surefem.surrogates.options import Options
from surefem.surrogates.recipe import Recipe
from surefem.surrogates.regressors.estimators import NAMED, PANEL
from surefem.surrogates.validation.cross_validation import Fold, Validation
from surefem.surrogates.validation.ranking import rank

INPUTS = sf.Inputs({"E": sf.Uniform(2e10, 4e10), "k": sf.Uniform(1e-9, 2e-9)})
X, NEW = sf.lhs(INPUTS, 40, seed=1), INPUTS.sample(200, seed=2)
C_INPUTS = ["phi_deg", "c_MPa", "E_MPa"]


def exact(x):
    return pd.DataFrame({"u": 1e-7 / (x.E * x.k), "v": x.E * x.k})


def r2(model, output):
    return 1 - np.mean((model.predict(NEW) - exact(NEW))[output] ** 2) / exact(NEW)[output].var()


def cube(rows, columns, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.random((rows, columns))).add_prefix("x"), rng


@pytest.mark.parametrize(
    "method",
    [
        "auto",
        "gaussian_process",
        "chaos",
        *NAMED,
        make_pipeline(PolynomialFeatures(3), Ridge(1e-6)),
    ],
    ids=str,
)
def test_every_kind_copes_with_units_and_survives_saving(method, tmp_path):
    model = sf.fit(X, exact(X), method, transform={"u": "log"}, holdout=0.25)
    assert r2(model, "u") > 0.8 and r2(model, "v") > 0.8
    model.save(tmp_path / "s")
    loaded = sf.load(tmp_path / "s")
    assert loaded.predict(NEW).equals(model.predict(NEW))
    assert loaded.scores.equals(model.scores) and loaded.x.equals(model.x)
    assert bool(loaded.staircases) == any(
        w in str(method) for w in ("tree", "forest", "boost", "nearest")
    )


def test_a_users_trees_are_scikit_learns_own_on_many_threads():
    (x, rng), (new, _) = cube(50, 3, 0), cube(70_000, 3, 1)
    y, trees = rng.random(50), ExtraTreesRegressor(10, random_state=3)
    ours = sf.fit(x, y, trees).predict(new)["y"]
    assert not hasattr(trees, "estimators_")
    assert np.abs(ours - trees.fit(x, y).predict(new)).max() < 1e-12


def test_the_gaussian_process_with_duplicates_in_any_units():
    x = sf.lhs(sf.Inputs({"E": sf.Uniform(2e10, 4e10), "I": sf.Uniform(1e-4, 2e-4)}), 24, seed=1)
    x = pd.concat([x, x.head(6)], ignore_index=True)
    y = 1 / (x.E * x.I)
    pascal, giga = (sf.fit(x.assign(E=x.E / unit), y, "gaussian_process") for unit in (1, 1e9))
    assert pascal.scores.cv_r2["y"] > 0.99
    assert np.allclose(pascal.residuals().left_out, giga.residuals().left_out, rtol=1e-3, atol=0)
    sd = pascal.predict_sd(pd.DataFrame({"E": [x.E[0], 8e10], "I": x.I[0]}))["y"]
    assert sd[0] < 1e-3 * y.std() and sd[1] > 100 * sd[0]


@pytest.mark.parametrize(
    ("case", "lined", "transforms"),
    [
        ("CCD10", 0, ("inverse_sqrt", "log")),
        ("CCD11", 1, ("inverse", "log")),
        ("CCD14", 1, ("inverse", "inverse")),
    ],
)
@pytest.mark.long
def test_auto_does_no_worse_than_the_published_transform(published, case, lined, transforms):
    runs = published("c", f"case == '{case}' and lined == {lined}")
    transform = dict(zip(["u_wall_mm", "u_face_mm"], transforms, strict=True))
    x, y = runs[C_INPUTS], runs[list(transform)]
    auto, thesis = sf.fit(x, y), sf.fit(x, y, "response_surface", transform=transform)
    assert (auto.scores.cv_rms_error <= thesis.scores.cv_rms_error * (1 + 1e-9)).all()
    assert {"gaussian_process", "chaos"} < set(auto.leaderboard.method)


def test_a_holdout_and_repeats_stay_in_one_fold():
    x, rng = cube(40, 2, 0)
    step = sf.fit(x, 1.0 * (x.x0 > 0.5), holdout=0.5)
    assert step.leaderboard.cv_rms_error.is_monotonic_increasing
    assert step.residuals().left_out.count() == 20 and len(step.x) == 40
    noise = sf.fit(pd.concat([x] * 4), np.tile(rng.random(40), 4), "decision_tree")
    assert noise.scores.cv_r2["y"] < 0


@pytest.mark.parametrize("seed", range(3))
def test_selection_keeps_five_active_inputs_among_34(seed):
    x, rng = cube(170, 34, seed)
    y = (
        3 * x.x1
        + 2 * x.x5**2
        - 2 * np.sqrt(x.x9)
        + x.x20 * (1 + x.x1)
        + x.x33
        + 0.05 * rng.random(170)
    )
    model = sf.fit(x, y, "ridge", select=True, holdout=0.25, seed=seed)
    assert {"x1", "x5", "x9", "x20", "x33"} <= set(model.features) and len(model.features) < 25


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_selection_cannot_make_noise_look_good(seed):
    x, rng = cube(40, 30, seed)
    assert sf.fit(x, rng.random(40), "linear", select=True, seed=seed).scores.cv_r2["y"] < 0.05


@pytest.mark.long
def test_the_vote_with_abstentions_and_dropped_variance(tmp_path):
    x, rng = cube(60, 4, 1)
    y = 4 * x.x0 - 3 * x.x2 + 0.3 * rng.normal(size=60)
    sf.fit(x, y, "linear", select="vote", holdout=0.3, seed=1, jobs=1).save(tmp_path / "s")
    model = sf.load(tmp_path / "s")
    selection = model.selection["y"]
    assert set(selection.table.index[:2]) == {"x0", "x2"} <= set(model.features)
    assert f"drops {4 - len(model.features)} input(s)" in model.warnings[-1]
    assert len(selection.voters) + len(selection.abstentions) == len(PANEL) == 31
    assert "PoissonRegressor" in selection.abstentions and len(selection.voters) >= 28
    assert len(selection.plot().axes[0].patches) == 4


def test_the_variance_of_a_dropped_input_is_measured():
    from surefem.surrogates.validation.selection import summarise

    x = np.random.default_rng(0).normal(size=(4000, 3))
    ballots = {"only": np.array([1, np.nan, np.nan])}
    selection = summarise(ballots, ("a", "b", "c"), x, 3 * x[:, 0] + x[:, 1], 3 * x[:, 0])
    assert list(selection.table.variance_share[["b", "c"]]) == pytest.approx([0.1, 0], abs=0.01)


@pytest.mark.long
def test_tuning_improves_a_poor_setting():
    from sklearn.kernel_ridge import KernelRidge

    poor = KernelRidge(kernel="rbf", alpha=10)
    tuned = sf.fit(X, exact(X).u, poor, tune=True, holdout=0.25, jobs=1)
    assert r2(tuned, "u") > 0.99 > r2(sf.fit(X, exact(X).u, poor), "u")
    assert tuned.tuned["u"]["alpha"] < 1


@pytest.mark.parametrize(
    "method", ["extra_trees", VotingRegressor([("a", Ridge()), ("b", DecisionTreeRegressor())])]
)
def test_form_and_sorm_refuse_trees(method):
    problem = sf.Problem(INPUTS, "60 - v", model=sf.fit(X, exact(X).v, method, holdout=0.2))
    for result in (sf.form(problem), sf.sorm(problem)):
        assert result.beta is None and "no gradient" in result.warnings[0]
    assert "beyond every value" not in str(sf.monte_carlo(problem, n=1000, seed=1))


def test_a_limit_beyond_the_trees_gives_no_bound():
    problem = sf.Problem(INPUTS, "79 - v", model=sf.fit(X, exact(X).v, "extra_trees", holdout=0.2))
    result = sf.monte_carlo(problem, n=1e5, seed=1)
    assert result.interval is None and "beyond every value" in result.warnings[0]


@pytest.mark.parametrize(("method", "error"), [("chaos", 1e-8), ("response_surface", 3e-3)])
def test_sobol_indices_for_the_real_distributions(method, error):
    inputs = sf.Inputs(
        {"x0": sf.Lognormal(1, sd=0.3), "x1": stats.norm(2, 1), "x2": sf.Normal(0, sd=1)}
    )
    x, _ = cube(30, 2, 0)
    model = sf.fit(x, x.x0 * x.x1, method)
    expected = np.array([[0.36, 0.45], [1, 1.09], [0, 0]]) / 1.45
    assert np.abs(model.sobol(inputs, seed=1).to_numpy() - expected).max() < error
    with pytest.raises(sf.SurefemError, match="independent"):
        model.sobol(inputs.replace(correlation={("x0", "x1"): 0.3}))


def edited(path, change):
    with np.load(path) as file:
        arrays = dict(file)
    text = change(arrays["contents"].tobytes().decode())
    np.savez(path, **arrays | {"contents": np.frombuffer(text.encode(), np.uint8)})
    return path


def test_saved_files_hold_no_code_and_say_when_they_differ(tmp_path):
    path, model = tmp_path / "s.npz", sf.fit(X, exact(X).v, "svr", holdout=0.2)
    model.save(path)
    with pytest.warns(UserWarning, match="fitted again"):  # as a changed default would do
        sf.load(edited(path, lambda text: text.replace('"epsilon"', '"gone"')))
    with pytest.raises(sf.SurefemError, match="needs system"):
        sf.load(edited(path, lambda text: text.replace('"SVR"', '"system"')))
    with pytest.raises(sf.SurefemError, match="Upgrade surefem"):
        sf.load(edited(path, lambda text: json.dumps(json.loads(text) | {"format_version": 99})))
    zipfile.ZipFile(path, "w").close()
    with pytest.raises(sf.SurefemError, match="not a saved surrogate"):
        sf.load(path)
    with pytest.raises(sf.SurefemError, match="without pickle"):
        sf.fit(X, exact(X).v, make_pipeline(FunctionTransformer(np.tanh), Ridge())).save(path)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("extratrees", {}, "Did you mean 'extra_trees'"),
        (Ridge, {}, "a name or a scikit-learn regressor"),
        ("chaos", {"terms": "linear"}, "response surface only"),
        ("auto", {"select": "yes"}, "vote"),
        ("auto", {"holdout": 25}, "less than 1"),
        (make_pipeline(Ridge()), {"tune": True}, "no built-in search space"),
        ("svr", {"tune": {"c": (1, 2)}}, "Did you mean 'C'"),
    ],
)
def test_refusals(method, options, words):
    with pytest.raises(sf.SurefemError, match=words):
        sf.fit(X, exact(X), method, **options)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_sobol_indices_of_a_surrogate_that_is_not_finite_are_refused():
    x = pd.DataFrame({"a": np.linspace(1, 2, 12)})
    model = sf.fit(x, pd.DataFrame({"y": 1 / x.a}), method="response_surface", transform="inverse")
    with pytest.raises(sf.SurefemError, match="not finite"):
        model.sobol(sf.Inputs({"a": sf.Normal(0, sd=1)}), seed=0)


@pytest.fixture
def fitted_methods(monkeypatch):
    """The method of every fit that is made."""
    methods, learn = [], Recipe.learn
    monkeypatch.setattr(Recipe, "learn", lambda s, *a: methods.append(s.method) or learn(s, *a))
    return methods


def test_with_many_runs_a_poor_method_gets_one_fold(fitted_methods):
    x, rng = cube(600, 2, 0)
    y = x.x0 * x.x1 + 0.01 * rng.normal(size=600)
    model = sf.fit(x, y, ["linear", "response_surface"])
    assert fitted_methods == ["linear"] + 6 * ["response_surface"]
    assert model.residuals().left_out.count() == 600
    exact_errors = [0.01, np.hypot(0.01, 1 / 12)]
    assert list(model.leaderboard.cv_rms_error) == pytest.approx(exact_errors, rel=0.15)


def test_a_method_that_wins_only_the_first_fold_is_overtaken():
    """A plane is exact in the first fold, and far off at one run of the second."""
    a = np.r_[np.linspace(0, 1, 499), 500]
    y, rows = np.minimum(a, 1), np.arange(500)
    first, others, kept = rows[::5], np.delete(rows, rows[::5]), np.ones(1, dtype=bool)
    folds = [Fold(others[:-1], first, kept), Fold(first, others, kept)]
    options = Options(["linear", "nearest_neighbours"])
    validation = Validation(a[:, None], y, ("a",), np.ones(500), 0, 1)
    ranked = rank(validation, options.recipes("y", y, ensembles=True), [folds], options, 500)
    assert [entry.recipe.method for entry, _ in ranked] == ["nearest_neighbours", "linear"]
    assert [len(entry.tested) for entry, _ in ranked] == [500, 500]


def test_too_many_points_for_a_method_are_known_before_any_fit(fitted_methods):
    x, _ = cube(2100, 2, 0)
    with pytest.raises(sf.SurefemError, match="3 to 2000 distinct points, not 2100"):
        sf.fit(x, x.x0, "gaussian_process")
    assert not fitted_methods
    sf.fit(x, x.x0, ["gaussian_process", "linear"])
    assert set(fitted_methods) == {"linear"}


def test_sampled_sobol_indices_add_up_over_blocks():
    inputs = sf.Inputs({"x0": sf.Normal(1, sd=1), "x1": sf.Normal(2, sd=1)})
    x, _ = cube(30, 2, 0)
    found = sf.fit(x, 1e6 + x.x0 * x.x1, "response_surface").sobol(inputs, n=2**16, seed=1)
    assert found.to_numpy() == pytest.approx(np.array([[4, 5], [1, 2]]) / 6, abs=2e-3)
