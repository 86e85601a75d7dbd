"""scikit-learn's regressors by short name, their search spaces, and the panel that votes."""

import functools
from typing import Any

from surefem.errors import SurefemError

# name: (class, settings that suit scaled, nearly noise-free runs)
NAMED: dict[str, tuple[str, dict[str, Any]]] = {
    "extra_trees": ("ExtraTreesRegressor", {}),
    "random_forest": ("RandomForestRegressor", {}),
    "gradient_boosting": ("GradientBoostingRegressor", {}),
    "hist_gradient_boosting": ("HistGradientBoostingRegressor", {"min_samples_leaf": 5}),
    "ada_boost": ("AdaBoostRegressor", {}),
    "decision_tree": ("DecisionTreeRegressor", {}),
    "linear": ("LinearRegression", {}),
    "ridge": ("RidgeCV", {"alphas": [10.0**k for k in range(-6, 6)]}),
    "lasso": ("LassoCV", {}),
    "elastic_net": ("ElasticNetCV", {}),
    "svr": ("SVR", {"C": 100.0, "epsilon": 0.01}),
    "kernel_ridge": ("KernelRidge", {"kernel": "rbf", "alpha": 1e-3}),
    "nearest_neighbours": ("KNeighborsRegressor", {"weights": "distance"}),
    "neural_network": (
        "MLPRegressor",
        {"hidden_layer_sizes": (32,), "activation": "tanh", "solver": "lbfgs"},
    ),
}

STAIRCASES = (
    "extra_trees",
    "random_forest",
    "gradient_boosting",
    "hist_gradient_boosting",
    "ada_boost",
    "decision_tree",
    "nearest_neighbours",
)

_LOG = "log-uniform"
_FOREST = {"max_features": (0.2, 1.0), "min_samples_leaf": (1, 6), "max_depth": (3, 30)}
_PENALTY = {"alpha": (1e-6, 1e2, _LOG)}
SPACES: dict[str, dict[str, tuple[Any, ...]]] = {
    "ExtraTreesRegressor": _FOREST,
    "RandomForestRegressor": _FOREST,
    "DecisionTreeRegressor": _FOREST,
    "GradientBoostingRegressor": {
        "learning_rate": (0.02, 0.3, _LOG),
        "n_estimators": (50, 300),
        "max_depth": (1, 5),
        "subsample": (0.4, 1.0),
    },
    "HistGradientBoostingRegressor": {
        "learning_rate": (0.02, 0.3, _LOG),
        "max_leaf_nodes": (3, 31),
        "min_samples_leaf": (2, 20),
    },
    "AdaBoostRegressor": {"learning_rate": (0.05, 2.0, _LOG), "n_estimators": (25, 200)},
    "SVR": {"C": (0.1, 1e4, _LOG), "gamma": (1e-3, 3.0, _LOG), "epsilon": (1e-3, 0.3, _LOG)},
    "KernelRidge": {"alpha": (1e-9, 10.0, _LOG), "gamma": (1e-3, 3.0, _LOG)},
    "KNeighborsRegressor": {"n_neighbors": (1, 8), "p": (1, 2)},
    "MLPRegressor": _PENALTY,
    "Ridge": _PENALTY,
    "Lasso": _PENALTY,
    "ElasticNet": {**_PENALTY, "l1_ratio": (0.05, 1.0)},
}
SELF_TUNING = ("LinearRegression", "RidgeCV", "LassoCV", "ElasticNetCV")

# The panel of Domingues (2022). RFECV fits each member about 200 times, in every fold, so the
# ensembles are small. The fixed penalties suit a standardised output; the default would zero it.
_FEW = {"n_estimators": 20}
_PATH = {"cv": 3, "alphas": 12}
PANEL: dict[str, dict[str, Any]] = {
    "ARDRegression": {"max_iter": 30},
    "AdaBoostRegressor": {"n_estimators": 15},
    "BayesianRidge": {},
    "CCA": {"n_components": 1},
    "DecisionTreeRegressor": {},
    "ElasticNet": {"alpha": 0.02},
    "ElasticNetCV": _PATH,
    "ExtraTreeRegressor": {},
    "ExtraTreesRegressor": _FEW,
    "GradientBoostingRegressor": {**_FEW, "learning_rate": 0.3},
    "HuberRegressor": {"max_iter": 30},
    "Lars": {},
    "LarsCV": {"cv": 3},
    "Lasso": {"alpha": 0.01},
    "LassoCV": _PATH,
    "LassoLars": {"alpha": 0.01},
    "LassoLarsCV": {"cv": 3},
    "LassoLarsIC": {},
    "LinearRegression": {},
    "LinearSVR": {"max_iter": 300},
    "OrthogonalMatchingPursuit": {},
    "PLSCanonical": {"n_components": 1},
    "PLSRegression": {"n_components": 1},
    "PassiveAggressiveRegressor": {},
    "PoissonRegressor": {"alpha": 1e-3},
    "RandomForestRegressor": {"n_estimators": 15},
    "Ridge": {},
    "RidgeCV": {},
    "SGDRegressor": {},
    "TheilSenRegressor": {"max_subpopulation": 60, "max_iter": 30},
    "TweedieRegressor": {"alpha": 1e-3},
}


@functools.cache
def sklearn_classes() -> dict[str, Any]:
    """scikit-learn's own estimators and kernels: all that a name or a saved file may ask for."""
    import inspect

    from sklearn.gaussian_process import kernels
    from sklearn.utils import all_estimators

    found = inspect.getmembers(
        kernels, lambda c: inspect.isclass(c) and issubclass(c, kernels.Kernel)
    )
    return dict([*all_estimators(), *found])


def make(class_name: str, settings: dict[str, Any], seed: int) -> Any:
    if class_name not in sklearn_classes():
        raise SurefemError(f"This scikit-learn has no {class_name}.")
    return seeded(sklearn_classes()[class_name](**settings), seed)


def seeded(estimator: Any, seed: int) -> Any:
    """An unfitted copy in which every unset ``random_state`` is ``seed``."""
    from sklearn.base import clone

    copy = clone(estimator)
    unset = [n for n, v in copy.get_params().items() if n.endswith("random_state") and v is None]
    return copy.set_params(**dict.fromkeys(unset, seed % 2**32))
