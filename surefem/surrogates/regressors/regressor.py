"""Any scikit-learn regressor as a predictor: scaled, tuned if asked, compiled where possible."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.surrogates.polynomial.response_surface import Polynomial, term_pairs
from surefem.surrogates.regressors.trees import compile_trees
from surefem.surrogates.training import group_repeats
from surefem.surrogates.validation.folds import splits

SEARCH_STEPS = 20


class Predictor(Protocol):
    @property
    def dimension(self) -> int: ...

    def predict(self, x: Array) -> Array:
        """``x`` has one row per input."""


@dataclass(frozen=True, eq=False)
class Scaled:
    """z = offset + factor · inner((x − shift)/scale)."""

    shift: Array
    scale: Array
    offset: float
    factor: float
    inner: Predictor

    def __post_init__(self) -> None:
        if not self.shift.shape == self.scale.shape == (self.inner.dimension,):
            raise ValueError("the scaling does not match the predictor")

    @property
    def dimension(self) -> int:
        return len(self.shift)

    def predict(self, x: Array) -> Array:
        if self.shift.any() or (self.scale != 1).any():
            x = (x - self.shift[:, None]) / self.scale[:, None]
        return self.offset + self.factor * self.inner.predict(x)


@dataclass(frozen=True, eq=False)
class Opaque:
    """A fitted regressor that has no form as arrays, with its scaled runs for fitting it again."""

    estimator: Any
    x: Array
    z: Array

    @property
    def dimension(self) -> int:
        return int(self.x.shape[1])

    def predict(self, x: Array) -> Array:
        z, rows = np.full(x.shape[1], np.nan), np.isfinite(x).all(axis=0)
        if rows.any():
            z[rows] = np.ravel(self.estimator.predict(x.T[rows]))
        return z


@contextmanager
def quietly() -> Iterator[None]:
    """Cross-validation judges a fit; scikit-learn's own warnings would repeat in every fold."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


def fit_regressor(
    estimator: Any, x: Array, z: Array, space: Mapping[str, Any] | None, seed: int
) -> tuple[Scaled, dict[str, Any]]:
    """The predictor, and the settings that a search of ``space`` chose."""
    from sklearn.base import clone

    (shift, scale), (offset, factor) = scaling(estimator, x, z)
    x, z = (x - shift) / scale, (z - offset) / factor
    try:
        with quietly():
            chosen = _search(estimator, space, x, z, seed) if space else {}
            fitted = clone(estimator).set_params(**chosen).fit(x, z)
            inner = compile_trees(fitted) or _as_plane(fitted, x) or Opaque(fitted, x, z)
    except (ValueError, TypeError, np.linalg.LinAlgError) as error:
        raise SurefemError(f"{type(estimator).__name__} cannot fit these runs: {error}") from None
    return Scaled(shift, scale, float(offset), float(factor), inner), chosen


def scaling(estimator: Any, x: Array, z: Array) -> tuple[tuple[Array, Array], tuple[Any, Any]]:
    """The shift and scale of the inputs, and of the output.

    Most regressors get mean 0 and standard deviation 1. Trees need none of that, and so stay equal
    to a user's own, unless values are so close together that scikit-learn takes them for the same.
    """
    from sklearn.utils import get_tags

    def standard(values: Array, always: bool) -> tuple[Array, Array]:
        mean, sd = values.mean(axis=0), values.std(axis=0)
        needed = (sd > 0) & (always | (sd < 1e-4 * np.maximum(1, np.abs(mean))))
        return np.where(needed, mean, 0.0), np.where(needed, sd, 1.0)

    always = not type(estimator).__module__.startswith(("sklearn.tree", "sklearn.ensemble"))
    if hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).target_tags.positive_only:
        return standard(x, always), (0.0, np.abs(z).mean() or 1.0)
    if "TransformedTarget" in type(estimator).__name__:  # its transform is of the real output
        return standard(x, always), (0.0, 1.0)
    return standard(x, always), standard(z, always)


def is_smooth(estimator: Any, predictor: Predictor, x: Array) -> bool:
    """False for a regressor built of trees or neighbours, or that is flat between the runs."""
    parts = [estimator, *estimator.get_params().values()]
    modules = (
        "sklearn.tree",
        "sklearn.neighbors",
        "sklearn.ensemble._forest",
        "sklearn.ensemble._gb",
    )
    if any(type(part).__module__.startswith(modules) for part in parts):
        return False
    between = np.ascontiguousarray((0.63 * x[:20] + 0.37 * x[::-1][:20]).T)
    values = predictor.predict(between)
    moved = predictor.predict(between + 1e-7 * np.ptp(x, axis=0)[:, None])
    return bool(np.ptp(values) == 0 or np.mean(values == moved) < 0.5)


def _search(
    estimator: Any, space: Mapping[str, Any], x: Array, z: Array, seed: int
) -> dict[str, Any]:
    from skopt import BayesSearchCV
    from skopt.space import Categorical

    search = BayesSearchCV(
        estimator,
        {n: Categorical(v) if isinstance(v, list) else v for n, v in space.items()},
        n_iter=SEARCH_STEPS,
        n_points=2,
        optimizer_kwargs={"acq_optimizer": "sampling", "acq_optimizer_kwargs": {"n_points": 1000}},
        cv=splits(group_repeats(x), 3, seed),
        scoring="neg_mean_squared_error",
        refit=False,
        random_state=seed % 2**32,
    ).fit(x, z)
    best = search.cv_results_["params"][int(np.nanargmax(search.cv_results_["mean_test_score"]))]
    return {name: v.item() if isinstance(v, np.generic) else v for name, v in best.items()}


def _as_plane(fitted: Any, x: Array) -> Polynomial | None:
    """A linear model as a polynomial, if it is seen to be one at the runs and beyond them."""
    if not type(fitted).__module__.startswith(("sklearn.linear_model", "sklearn.cross_decomp")):
        return None
    dimension = x.shape[1]
    values = np.ravel(fitted.predict(np.vstack([np.zeros(dimension), np.eye(dimension)])))
    coefficients = np.r_[values[0], values[1:] - values[0]]
    plane = Polynomial(
        np.zeros(dimension), np.ones(dimension), term_pairs("linear", dimension), coefficients
    )
    checks = np.vstack([x, -3 * x])
    same = np.allclose(plane.predict(checks.T.copy()), np.ravel(fitted.predict(checks)), 0, 1e-11)
    return plane if same else None
