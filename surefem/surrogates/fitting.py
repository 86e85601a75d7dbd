"""``fit``: from runs to a Surrogate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from surefem.errors import SurefemError, check_choice, check_seed
from surefem.model import Array
from surefem.surrogates.response_surface import TERMS, LeastSquares, weighted_r2
from surefem.surrogates.surrogate import OutputFit, Surrogate
from surefem.surrogates.training import Training, check_training
from surefem.surrogates.transforms import TRANSFORMS, Transform, transforms_for

METHODS = ("auto", "response_surface")


def fit(
    x: Any,
    y: Any,
    method: str = "auto",
    *,
    transform: str | Mapping[str, str] | None = None,
    terms: str | None = None,
    seed: int | None = None,
) -> Surrogate:
    """Fits each column of ``y`` to the columns of ``x``.

    ``"response_surface"`` is a polynomial with these ``terms`` (default ``"quadratic"``), fitted to
    a ``transform`` of the output (default ``"none"``; a dict gives one per output). ``"auto"``, as
    the method or the transform, takes what predicts left-out runs best.
    """
    check_choice("surrogate method", method, METHODS)
    check_seed(seed)
    training = check_training(x, y)
    default = "auto" if method == "auto" else "none"
    if not isinstance(transform, Mapping):
        transform = dict.fromkeys(training.y, default if transform is None else transform)
    for name, choice in transform.items():
        check_choice("output", name, training.y)
        check_choice("transform", choice, (*TRANSFORMS, "auto"))
    if terms is None:
        designs = _designs(training, TERMS if method == "auto" else ("quadratic",))
    else:
        designs = _designs(training, (check_choice("terms", terms, TERMS),))
    fits = {}
    for name, values in training.y.items():
        candidates = [
            _surface(squares, option, values)
            for squares in designs
            for option in transforms_for(transform.get(name, default), name, values)
        ]
        fits[name] = max(candidates, key=lambda c: round(np.fmax(c.scores["cv_r2"], -1e9), 12))
    return Surrogate(training, fits)


def _designs(training: Training, options: tuple[str, ...]) -> list[LeastSquares]:
    """The sets of terms that the runs can carry."""
    x, designs = training.matrix(training.varied), []
    for terms in options:
        try:
            designs.append(LeastSquares(x, training.varied, terms))
        except SurefemError:
            if terms == options[0]:
                raise
    return designs


def _surface(squares: LeastSquares, transform: Transform, y: Array) -> OutputFit:
    z = transform.forward(y)
    left_out = transform.backward(squares.left_out(z))
    weights = 1 / squares.repeats
    scores = {**squares.statistics(z), "cv_r2": weighted_r2(y, left_out, weights)}
    return OutputFit(
        "response_surface",
        squares.terms,
        transform,
        squares.names,
        squares.fit(z),
        left_out,
        scores,
    )
