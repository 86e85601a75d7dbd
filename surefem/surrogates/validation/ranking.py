"""Ranks the recipes of one output, and spends few fits on those that cannot win."""

from collections.abc import Callable

import numpy as np

from surefem.surrogates.options import Options
from surefem.surrogates.recipe import Recipe
from surefem.surrogates.validation.cross_validation import MANY_POINTS, Entry, Fold, Validation

_EXACT = 1e-9
"""An error this small beside the output's range is rounding, and nothing can do better."""
_REPEATED, _COMPLETED = 1.5, 2.0
"""A recipe within these factors of the best error gets a second repeat, and its other folds."""

ErrorOf = Callable[[Entry], float]


def rank(
    validation: Validation,
    recipes: list[Recipe],
    repeats: list[list[Fold]],
    options: Options,
    points: int,
) -> list[tuple[Entry, dict[str, float]]]:
    """The recipes with their scores, least error first. ``points`` counts the distinct runs."""
    floor = _EXACT * np.ptp(validation.y) + 1e-14 * np.abs(validation.y).max()

    def error(entry: Entry) -> float:
        rms = validation.scores(entry)["cv_rms_error"]
        return np.inf if np.isnan(rms) else max(rms, floor)

    entries: list[Entry] = []
    only_surfaces = all(recipe.method == "response_surface" for recipe in recipes)
    if only_surfaces and not options.select and options.holdout is None:
        entries = [validation.exact(recipe) for recipe in recipes]
    else:
        folds = repeats[0]
        at_first = 1 if points >= MANY_POINTS and len(recipes) > 1 else len(folds)
        for recipe in recipes:
            if not options.is_auto or _is_worth_trying(recipe, entries, error, floor):
                entries.append(validation.validate(recipe, folds[:at_first]))
        if folds[at_first:]:
            _complete_the_best(validation, entries, folds[at_first:], error)
        least = min(map(error, entries))
        for entry in [entry for entry in entries if error(entry) <= _REPEATED * least]:
            for again in repeats[1:]:
                entry.predictions += validation.validate(entry.recipe, again).predictions
    entries.sort(key=error)
    usable = [entry for entry in entries if error(entry) < np.inf] or entries
    return [(entry, validation.scores(entry)) for entry in usable]


def _complete_the_best(
    validation: Validation, entries: list[Entry], folds: list[Fold], error: ErrorOf
) -> None:
    """Runs the other folds for each recipe that may still win. The winner thus has them all."""
    ordered = sorted(entries, key=error)
    least_at_first, least_in_full = error(ordered[0]), np.inf
    for entry in ordered:
        if error(entry) > _COMPLETED * max(least_at_first, least_in_full):
            return
        validation.extend(entry, folds)
        least_in_full = min(least_in_full, error(entry))


def _is_worth_trying(recipe: Recipe, entries: list[Entry], error: ErrorOf, floor: float) -> bool:
    """Whether "auto" tries this recipe, once it has tried the response surfaces.

    It stops if a surface fits exactly. Otherwise the other methods are tried without a transform,
    and with the transform of the best surface.
    """
    if recipe.method == "response_surface":
        return True
    best = min((e for e in entries if e.recipe.method == "response_surface"), key=error)
    allowed = (entries[0].recipe.transform, best.recipe.transform)
    return bool(error(best) > floor and recipe.transform in allowed)
