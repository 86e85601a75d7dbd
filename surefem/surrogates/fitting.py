"""``fit``: from runs to a Surrogate, by way of a leaderboard for each output."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.support.workers import count_jobs
from surefem.surrogates.arguments import split_arguments
from surefem.surrogates.options import Options
from surefem.surrogates.output_fit import OutputFit
from surefem.surrogates.polynomial.chaos import Chaos
from surefem.surrogates.polynomial.response_surface import LeastSquares
from surefem.surrogates.recipe import Recipe
from surefem.surrogates.regressors.regressor import Predictor, is_smooth
from surefem.surrogates.surrogate import Surrogate
from surefem.surrogates.training import Training, check_training, group_repeats
from surefem.surrogates.validation import selection
from surefem.surrogates.validation.cross_validation import (
    FEW_POINTS,
    Entry,
    Fold,
    Validation,
    plan_splits,
)

_EXACT = 1e-9
"""An error this small beside the output's range is rounding, and nothing can do better."""


def fit(
    x: Any,
    y: Any = None,
    method: Any = "auto",
    *,
    transform: str | Mapping[str, str] | None = None,
    terms: str | None = None,
    select: bool | str = False,
    tune: bool | Mapping[str, Any] = False,
    holdout: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
) -> Surrogate:
    """Fits each output of a campaign's ``Runs``, or each column of ``y`` to the columns of ``x``.

    ``x`` may be ``Runs`` or a list of them. ``y`` is then not needed; it may name the outputs to
    fit, or the method. The surrogate keeps their failed runs and remembers their random fields. So
    it does with ``runs.x`` and ``runs.y``, which are refused if they no longer match those runs.

    ``method`` is ``"response_surface"`` (with ``terms``), ``"gaussian_process"``, ``"chaos"``, a
    name such as ``"extra_trees"``, a scikit-learn regressor, a list of these to compare, or
    ``"auto"``. ``transform`` is applied to the output; a dict gives one for each. Where there is a
    choice, what predicts unseen runs best is taken, by cross-validation or on a ``holdout`` share.
    ``select`` is True for RFECV or ``"vote"`` for the panel's; ``tune`` is True for a Bayesian
    search, or a dict of ranges for it. Both are repeated inside each fold, on ``jobs`` processes.
    """
    x, y, method = split_arguments(x, y, method)
    options = Options(method, transform, terms, select, tune, holdout, seed, jobs)
    training = check_training(x, y)
    options.check(training.y)
    with threadpool_limits(1):  # small matrices, and the same digits on any machine
        fits = {output: _fit_output(training, output, options) for output in training.y}
    return Surrogate(training, fits)


def _fit_output(training: Training, output: str, options: Options) -> OutputFit:
    names, y, seed = training.varied, training.y[output], options.seed or 0
    x = training.matrix(names)
    groups = group_repeats(x)
    recipes = options.recipes(output, y, ensembles=groups.max() + 1 >= FEW_POINTS)
    weights = 1 / np.bincount(groups)[groups]
    validation = Validation(x, y, names, weights, seed, count_jobs(options.jobs))
    repeats, ballots = _folds(validation, groups, recipes, options)
    kept = selection.kept_by(ballots) if ballots else np.ones(len(names), dtype=bool)
    features = tuple(name for name, keep in zip(names, kept, strict=True) if keep)
    ranked = _rank(validation, recipes, repeats, options)
    refusals = []
    for entry, scores in ranked:
        recipe = entry.recipe
        try:
            predictor, tuned = recipe.learn(x[:, kept], y, features, seed)
        except SurefemError as error:
            refusals.append(error)
            continue
        if recipe.method == "response_surface" and not ballots:  # selection would flatter these
            squares = LeastSquares(x, names, recipe.terms)
            scores = {**squares.statistics(recipe.transform.forward(y)), **scores}
        if isinstance(predictor, Chaos):
            scores = {**scores, "loo_error": predictor.loo_error}
        left_out = entry.predictions[0]
        return OutputFit(
            recipe.method,
            recipe.terms,
            recipe.transform,
            features,
            predictor,
            left_out,
            scores,
            [_row(*pair) for pair in ranked[len(refusals) :]],
            selection.summarise(ballots, names, x, y, left_out) if ballots else None,
            tuned,
            _reach(recipe, predictor, x[:, kept]),
        )
    raise refusals[0]


def _folds(
    validation: Validation, groups: np.ndarray, recipes: list[Recipe], options: Options
) -> tuple[list[list[Fold]], dict[str, selection.Ballot]]:
    """The repeats of the validation, and the ballots of the selection on all the runs."""
    x, y, seed = validation.x, validation.y, validation.seed
    costly = bool(options.select) or any(recipe.space for recipe in recipes)
    repeats = plan_splits(groups, options.holdout, costly, seed)
    if not options.select:
        every = np.ones(x.shape[1], dtype=bool)
        return [[Fold(*split, every) for split in splits] for splits in repeats], {}
    if len({recipe.transform for recipe in recipes}) == 1:
        y = recipes[0].transform.forward(y)
    own = recipes[0].estimator if len(options.methods) == 1 else None
    voters = (
        selection.panel() if options.select == "vote" else selection.single_voter(own, x, y, seed)
    )
    subsets = [np.arange(len(y)), *(fitted for fitted, _ in repeats[0])]
    ballots, *inner = selection.hold_votes(voters, x, y, subsets, seed, validation.jobs)
    return [
        [Fold(*s, selection.kept_by(b)) for s, b in zip(repeats[0], inner, strict=True)]
    ], ballots


def _rank(
    validation: Validation, recipes: list[Recipe], repeats: list[list[Fold]], options: Options
) -> list[tuple[Entry, dict[str, float]]]:
    """The recipes with their scores, least error first. The hopeless get no second repeat."""
    tested = np.concatenate([fold.tested for fold in repeats[0]])
    floor = _EXACT * np.ptp(validation.y) + 1e-14 * np.abs(validation.y).max()

    def error(entry: Entry) -> float:
        rms = validation.scores(entry, tested)["cv_rms_error"]
        return np.inf if np.isnan(rms) else max(rms, floor)

    entries: list[Entry] = []
    only_surfaces = all(recipe.method == "response_surface" for recipe in recipes)
    if only_surfaces and not options.select and options.holdout is None:
        entries = [validation.exact(recipe) for recipe in recipes]
    else:
        for recipe in recipes:
            if options.is_auto and _not_worth_trying(recipe, entries, error, floor):
                continue
            entries.append(Entry(recipe, []))
            validation.repeat(entries[-1], repeats[0])
        least = min(map(error, entries))
        for entry in [entry for entry in entries if error(entry) <= 1.5 * least]:
            for folds in repeats[1:]:
                validation.repeat(entry, folds)
    entries.sort(key=error)
    usable = [entry for entry in entries if error(entry) < np.inf] or entries
    return [(entry, validation.scores(entry, tested)) for entry in usable]


def _not_worth_trying(recipe: Recipe, entries: list[Entry], error: Any, floor: float) -> bool:
    """Auto stops at an exact fit. Other methods try the surfaces' best transform, and none."""
    if recipe.method == "response_surface":
        return False
    best = min((e for e in entries if e.recipe.method == "response_surface"), key=error)
    allowed = (entries[0].recipe.transform, best.recipe.transform)
    return bool(error(best) <= floor or recipe.transform not in allowed)


def _row(entry: Entry, scores: dict[str, float]) -> dict[str, Any]:
    recipe = entry.recipe
    return {
        "method": recipe.method,
        "terms": recipe.terms,
        "transform": recipe.transform.name,
        **scores,
    }


def _reach(recipe: Recipe, predictor: Predictor, x: Array) -> tuple[float, float] | None:
    """The range of a staircase: at the runs, and at random mixtures of their values."""
    if recipe.estimator is None or is_smooth(recipe.estimator, predictor, x):
        return None
    rng = np.random.default_rng(0)
    mixed = np.take_along_axis(x, rng.integers(len(x), size=(10_000, x.shape[1])), axis=0)
    corners = np.where(rng.random((2000, x.shape[1])) < 0.5, x.min(axis=0), x.max(axis=0))
    values = recipe.predict(predictor, np.vstack([x, mixed, corners]))
    return float(values.min()), float(values.max())
