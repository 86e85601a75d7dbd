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
from surefem.surrogates.recipe import Recipe, check_size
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
from surefem.surrogates.validation.ranking import rank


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
    """Fit a surrogate to solver runs, so that the reliability methods can sample it cheaply.

    Each output is fitted by itself. Where there is a choice of method or transform, the one that
    best predicts unseen runs is taken. A surrogate that is fitted to a campaign's runs keeps their
    failed runs and remembers their random fields.

    Parameters
    ----------
    x : Runs, list of Runs, DataFrame or dict
        The runs of a campaign, or a table with a column for each input.
    y : DataFrame, dict, Series, array or str, optional
        With a table of inputs: the outputs, row by row. With runs it is not needed. It may then
        name the outputs to fit, or the method.
    method : str, scikit-learn regressor or list, default "auto"
        ``"auto"`` compares many methods. The smooth ones are ``"response_surface"``,
        ``"gaussian_process"`` (3 to 2,000 distinct points), ``"chaos"`` (3 to 10,000),
        ``"linear"``, ``"ridge"``, ``"lasso"``, ``"elastic_net"``, ``"svr"``, ``"kernel_ridge"`` and
        ``"neural_network"``. Made of flat steps are ``"extra_trees"``, ``"random_forest"``,
        ``"gradient_boosting"``, ``"hist_gradient_boosting"``, ``"ada_boost"``, ``"decision_tree"``
        and ``"nearest_neighbours"``. Of a list, the best is taken.
    transform : str or dict, optional
        What is fitted in place of the output: ``"none"``, ``"sqrt"``, ``"log"``,
        ``"inverse_sqrt"``, ``"inverse"``, or ``"auto"`` for the best. A dict gives one for each
        output. The default is ``"auto"`` for the method ``"auto"``, and otherwise ``"none"``.
    terms : str, optional
        For a response surface: ``"linear"``, ``"interaction"``, ``"pure_quadratic"`` or
        ``"quadratic"``. The default is the last, and the method ``"auto"`` tries all four.
    select : bool or "vote", default False
        Whether to drop inputs that do not help. True uses recursive feature elimination with
        cross-validation (RFECV). ``"vote"`` has 31 regressors each do so, and keeps the inputs that
        half of them choose.
    tune : bool or dict, default False
        Whether a Bayesian search sets a scikit-learn regressor's settings. A dict gives the space
        to search: ``(low, high)``, ``(low, high, "log-uniform")`` or a list, for each setting.
    holdout : float, optional
        The share of the runs on which to score the fit, in place of cross-validation. The surrogate
        itself is still fitted to all the runs.
    seed : int, optional
        Seeds the folds and the regressors. The default is the same as 0.
    jobs : int, optional
        The processes for ``select`` and ``tune``, which are repeated inside each fold. All cores by
        default.

    Returns
    -------
    Surrogate

    Raises
    ------
    SurefemError
        If a value is missing, the method does not take this many runs, or a table no longer matches
        the runs that it came from.

    References
    ----------
    Domingues (2022). Doctoral thesis, University of Brasília. The panel of regressors that votes.

    Examples
    --------
    >>> import surefem as sf
    >>> x = sf.ccd(sf.Inputs({"F": sf.Normal(50, cov=0.1), "E": sf.Normal(30, cov=0.1)}))
    >>> surface = sf.fit(x, {"u": x.F / x.E}, "response_surface")
    >>> surface.predict({"F": 54, "E": 30}).round(2)
         u
    0  1.8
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
    points = int(groups.max()) + 1
    recipes = _within_limits(options.recipes(output, y, ensembles=points >= FEW_POINTS), points)
    weights = 1 / np.bincount(groups)[groups]
    validation = Validation(x, y, names, weights, seed, count_jobs(options.jobs))
    repeats, ballots = _folds(validation, groups, recipes, options)
    kept = selection.kept_by(ballots) if ballots else np.ones(len(names), dtype=bool)
    features = tuple(name for name, keep in zip(names, kept, strict=True) if keep)
    ranked = rank(validation, recipes, repeats, options, points)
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


def _within_limits(recipes: list[Recipe], points: int) -> list[Recipe]:
    """The recipes that take this many distinct points. If none does, the first one's refusal."""
    kept, refusals = [], []
    for recipe in recipes:
        try:
            check_size(recipe.method, points)
            kept.append(recipe)
        except SurefemError as error:
            refusals.append(error)
    if not kept:
        raise refusals[0]
    return kept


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
    kept = map(selection.kept_by, inner)
    folds = [Fold(*split, inputs) for split, inputs in zip(repeats[0], kept, strict=True)]
    return [folds], ballots


def _row(entry: Entry, scores: dict[str, float]) -> dict[str, Any]:
    recipe = entry.recipe
    return {
        "method": recipe.method,
        "terms": recipe.terms,
        "transform": recipe.transform.name,
        **scores,
    }


def _reach(recipe: Recipe, predictor: Predictor, x: Array) -> tuple[float, float] | None:
    """The least and greatest prediction of a tree-like model, or None for a smooth one.

    They are sought at the runs, and at random combinations of the runs' input values.
    """
    if recipe.estimator is None or is_smooth(recipe.estimator, predictor, x):
        return None
    rng = np.random.default_rng(0)
    mixed = np.take_along_axis(x, rng.integers(len(x), size=(10_000, x.shape[1])), axis=0)
    corners = np.where(rng.random((2000, x.shape[1])) < 0.5, x.min(axis=0), x.max(axis=0))
    values = recipe.predict(predictor, np.vstack([x, mixed, corners]))
    return float(values.min()), float(values.max())
