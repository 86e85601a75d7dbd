from dataclasses import replace

import numpy as np
import pytest
from sklearn import ensemble, linear_model, tree

from surefem.surrogates.regressors.trees import compile_trees


@pytest.mark.parametrize(
    ("model", "n"),
    [
        (tree.DecisionTreeRegressor(), 100),
        (tree.DecisionTreeRegressor(min_samples_split=500), 100),
        (tree.ExtraTreeRegressor(), 4000),
        (ensemble.RandomForestRegressor(5), 100),
        (ensemble.ExtraTreesRegressor(2), 256),
        (ensemble.ExtraTreesRegressor(2), 257),
        (ensemble.ExtraTreesRegressor(12), 170),
        (ensemble.GradientBoostingRegressor(n_estimators=20, loss="huber"), 100),
        (ensemble.GradientBoostingRegressor(n_estimators=20, init="zero"), 100),
        (ensemble.HistGradientBoostingRegressor(max_iter=3), 100),
    ],
)
def test_equal_to_scikit_learn_even_at_thresholds(model, n):
    random = np.random.default_rng(0)
    x = random.normal(size=(n, 3)) * [1, 1e10, 1e-3]
    model.set_params(random_state=0).fit(x, np.sin(x[:, 0]) + x[:, 1] * x[:, 2] / 1e7)
    ours = compile_trees(model)
    inner = np.flatnonzero(ours.feature >= 0)[:2100]
    cut, tries = ours.threshold[inner], [x]
    members = np.ravel(getattr(model, "estimators_", [model]))
    theirs = [m.tree_.threshold for m in members if hasattr(m, "tree_")]
    for edge in (cut, np.concatenate(theirs)[inner] if theirs else cut):
        for value in (edge, np.nextafter(edge, np.inf), np.nextafter(edge, -np.inf)):
            tries.append(x[random.integers(n, size=len(inner))])
            tries[-1][np.arange(len(inner)), ours.feature[inner]] = value
    points = np.vstack(tries)
    assert ours.predict(points.T) == pytest.approx(model.predict(points), abs=1e-12)
    assert np.isnan(ours.predict(np.array([[0, 0], [np.nan, 0], [0, 0]]))).tolist() == [True, False]


def test_other_models_are_left_alone():
    class Own(tree.DecisionTreeRegressor):
        pass

    x, z = np.arange(20.0).reshape(10, 2), np.arange(1.0, 11)
    for model in (
        Own().fit(x, z),
        ensemble.ExtraTreesRegressor(),
        tree.DecisionTreeRegressor().fit(x, x),
        ensemble.HistGradientBoostingRegressor(loss="poisson", max_iter=1).fit(x, z),
        ensemble.GradientBoostingRegressor(n_estimators=1, init=linear_model.Ridge()).fit(x, z),
    ):
        assert compile_trees(model) is None


def test_damaged_trees_are_refused():
    good = compile_trees(tree.DecisionTreeRegressor().fit([[0], [1], [2]], [0, 1, 3]))
    for damage in (
        {"left": good.left * 0},
        {"right": good.left},
        {"right": good.right + 9},
        {"feature": good.feature + 1},
        {"value": good.value[1:]},
    ):
        with pytest.raises(ValueError):
            replace(good, **damage)
