"""Cross-validation of recipes on one output, with selection and tuning inside the folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.surrogates.polynomial.response_surface import LeastSquares, weighted_r2
from surefem.surrogates.recipe import Recipe
from surefem.surrogates.validation.folds import Split, held_out, splits

FEW_POINTS = 30
"""With fewer distinct points than this, each is left out in turn."""
MANY_POINTS = 500
"""From this many distinct points, one fold is enough to tell a poor recipe from a good one."""


@dataclass(frozen=True)
class Fold:
    fitted: np.ndarray
    tested: np.ndarray
    kept: np.ndarray
    """Which inputs a selection on the fitted rows alone has kept."""


@dataclass
class Entry:
    """A recipe's predictions of unseen runs: an array for each repeat, NaN where there is none."""

    recipe: Recipe
    predictions: list[Array]
    tested: np.ndarray
    """The rows on which the recipe is scored."""


def plan_splits(
    groups: np.ndarray, holdout: float | None, costly: bool, seed: int
) -> list[list[Split]]:
    """The repeats of the validation, each a list of splits."""
    distinct = int(groups.max()) + 1
    if holdout is not None:
        return [[held_out(groups, holdout, seed)]]
    if costly:
        return [splits(groups, 5 if distinct >= FEW_POINTS else 10, seed)]
    if distinct < FEW_POINTS:
        return [splits(groups, distinct, seed)]
    return [
        splits(groups, 10 if distinct < 60 else 5, seed + k)
        for k in range(2 if distinct < MANY_POINTS else 1)
    ]


@dataclass(frozen=True)
class Validation:
    x: Array
    y: Array
    names: tuple[str, ...]
    weights: Array
    """One over the number of repeats of each run's point."""
    seed: int
    jobs: int

    def validate(self, recipe: Recipe, folds: Sequence[Fold]) -> Entry:
        """One pass over the folds."""
        tasks = [joblib.delayed(self._predict)(recipe, fold) for fold in folds]
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            answers = joblib.Parallel(self.jobs if recipe.space else 1)(tasks)
        predicted = np.full(len(self.y), np.nan)
        for fold, answer in zip(folds, answers, strict=True):
            predicted[fold.tested] = answer
        return Entry(recipe, [predicted], np.concatenate([fold.tested for fold in folds]))

    def extend(self, entry: Entry, folds: Sequence[Fold]) -> None:
        """Adds further folds to the entry's first pass."""
        rest = self.validate(entry.recipe, folds)
        entry.predictions[0][rest.tested] = rest.predictions[0][rest.tested]
        entry.tested = np.concatenate([entry.tested, rest.tested])

    def exact(self, recipe: Recipe) -> Entry:
        """A response surface's leave-one-out, which needs no refitting."""
        squares = LeastSquares(self.x, self.names, recipe.terms)
        z = squares.left_out(recipe.transform.forward(self.y))
        return Entry(recipe, [recipe.transform.backward(z)], np.arange(len(z)))

    def scores(self, entry: Entry) -> dict[str, float]:
        """The errors at the tested rows. The tails are the lowest and highest tenth of the runs."""
        count, tested = len(entry.predictions), entry.tested
        actual, weights = np.tile(self.y[tested], count), np.tile(self.weights[tested], count)
        predicted = np.concatenate([each[tested] for each in entry.predictions])
        known = ~np.isnan(predicted)
        names = ("cv_r2", "cv_rms_error", "cv_mean_error", "cv_max_error", "cv_tail_error")
        if weights[known].sum() < 0.8 * weights.sum():
            return dict.fromkeys(names, np.nan)
        low, high = np.quantile(np.unique(actual[known]), [0.1, 0.9])
        errors, tails = np.abs(predicted - actual), known & ((actual <= low) | (actual >= high))
        with np.errstate(over="ignore"):
            values = (
                weighted_r2(actual, predicted, weights),
                np.sqrt(np.average(errors[known] ** 2, weights=weights[known])),
                np.average(errors[known], weights=weights[known]),
                errors[known].max(),
                np.average(errors[tails], weights=weights[tails]),
            )
        return dict(zip(names, map(float, values), strict=True))

    def _predict(self, recipe: Recipe, fold: Fold) -> Any:
        x = self.x[:, fold.kept]
        names = tuple(np.array(self.names)[fold.kept])
        try:
            predictor, _ = recipe.learn(x[fold.fitted], self.y[fold.fitted], names, self.seed)
        except SurefemError:  # too few runs are left for this recipe
            return np.nan
        return recipe.predict(predictor, x[fold.tested])
