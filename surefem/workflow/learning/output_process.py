"""One output of the model as a Gaussian process, with its sd checked against later runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from surefem.core.columns import Array, Columns
from surefem.sampling import Inputs
from surefem.surrogates.gaussian_process.process import GaussianProcess, fit_gaussian_process
from surefem.surrogates.transforms import Transform, transforms_for

_BOUNDED = ("log", "inverse")
_MEMORY = 0.9
"""The weight of an error, relative to that of the next run."""
_WORST = 8.0
"""An error of more sds counts as this many. The refit takes up the rest."""


@dataclass(frozen=True)
class Squash:
    """z = asinh(y / size), which tames an output of both signs that grows fast."""

    size: float
    name: str = "asinh"

    def forward(self, y: Array) -> Array:
        return np.arcsinh(y / self.size)

    def backward(self, z: Array) -> Array:
        return np.asarray(self.size * np.sinh(np.clip(z, -200, 200)))


@dataclass(frozen=True, eq=False)
class Axes:
    """The inputs of the process. One with an entry in ``floors`` enters as ln(x − floor).

    The rows of ``turn`` then combine them, so that length scales can follow oblique directions.
    """

    names: tuple[str, ...]
    floors: Mapping[str, float]
    turn: Array | None = None

    def __call__(self, x: Columns) -> Array:
        rows = np.array(
            [
                np.log(np.maximum(x[n] - self.floors[n], 1e-300)) if n in self.floors else x[n]
                for n in self.names
            ]
        )
        return rows if self.turn is None else np.asarray(self.turn @ rows)


@dataclass(frozen=True, eq=False)
class Response:
    """Means and sds are those of the transformed output, and include the nugget."""

    axes: Axes
    transform: Transform | Squash
    process: GaussianProcess
    errors: tuple[float, ...] = ()
    """(actual − predicted) / the process's own sd at each added run, before it was known."""

    @cached_property
    def inflation(self) -> float:
        """The factor on the sd: the rms of the recent errors, from a prior of 2, and at least 1."""
        squares = np.minimum([2, 2, *np.abs(self.errors)], _WORST) ** 2
        weights = _MEMORY ** np.arange(len(squares))[::-1]
        return max(1.0, float(np.sqrt(np.average(squares, weights=weights))))

    def mean(self, x: Columns) -> Array:
        return self.process.predict(self.axes(x))

    def sd(self, x: Columns) -> Array:
        """The process's own, times ``inflation`` or the rms left-out error of the nearest runs.

        One sd for the whole process is too small beside a kink or a jump.
        """
        process, at = self.process, self.axes(x)
        coded = (at.T - process.centre) * process.scale
        nearness = 1 / (cdist(coded, process.points, "sqeuclidean") + 1e-30) ** 2
        local = np.sqrt(nearness @ self._left_out_squares / nearness.sum(axis=1))
        return np.asarray(np.maximum(self.inflation, local) * self._own_sd(at))

    def _own_sd(self, at: Array) -> Array:
        noise = self.process.sd * np.sqrt(self._nugget)
        return np.asarray(np.hypot(self.process.predict_sd(at), noise))

    @property
    def _nugget(self) -> float:
        """At its lower bound it is there to keep the matrix regular, and is hardly noise."""
        process = self.process
        return process.nugget * (0.01 if process.nugget < 2e-14 * len(process.points) else 1)

    @cached_property
    def _left_out_squares(self) -> Array:
        with np.errstate(all="ignore"):
            mean, sd = self.process.left_out()
            errors = np.nan_to_num((self.process.values - mean) / sd)
        return np.asarray(np.minimum(np.abs(errors), _WORST) ** 2)

    def correlation(self, x: Columns) -> Array:
        """Of the errors at the points."""
        return unit_diagonal(self.process.unit_covariance(self.axes(x)), self._nugget)

    def tested(self, x: Columns, y: Array) -> Response:
        """With the errors at new runs on record."""
        with np.errstate(all="ignore"):
            miss = self.transform.forward(y) - self.mean(x)
            errors = np.where(miss == 0, 0, miss / self._own_sd(self.axes(x)))
        return replace(self, errors=(*self.errors, *np.nan_to_num(errors, nan=_WORST).tolist()))

    def refitted(self, x: Columns, y: Array) -> Response | None:
        """From the present length scales. None if this form no longer suits the runs."""
        with np.errstate(all="ignore"):
            z = self.transform.forward(y)
        if not np.isfinite(z).all() or not np.allclose(self.transform.backward(z), y, atol=0):
            return None
        new = replace(self, process=fit_gaussian_process(self.axes(x).T, z, start=self.process))
        return None if _contrived(new) or _merit(new) < _merit(self) - 0.5 else new


def unit_diagonal(covariance: Array, nugget: float) -> Array:
    sd = np.sqrt(np.maximum(covariance.diagonal(), 0) + nugget)
    matrix = np.clip(covariance / sd / sd[:, None], -1, 1)
    np.fill_diagonal(matrix, 1)
    return np.asarray(matrix)


def choose_response(
    inputs: Inputs, x: Columns, y: Array, *, one_signed: bool, old: Response | None
) -> Response:
    """The transform, axes, kernel and trend under which the runs best predict each other.

    ``one_signed`` allows the transforms under which the output can never change its sign.
    """

    def fitted(axes: Axes, transform: Transform | Squash) -> Response:
        process = fit_gaussian_process(axes(x).T, transform.forward(y))
        return Response(axes, transform, process, old.errors if old else ())

    plain = Axes(inputs.random_names, {})
    options: list[Transform | Squash] = [
        each for each in transforms_for("auto", "", y) if one_signed and each.name in _BOUNDED
    ]
    if not options and np.abs(y).max() > 10 * (size := float(np.quantile(np.abs(y), 0.25))) > 0:
        options = [Squash(size)]
    best = max((fitted(plain, each) for each in (Transform("none"), *options)), key=_merit)
    floors = {
        name: each.lower
        for name, each in inputs.distributions.items()
        if each.upper == np.inf and each.mean - 50 * each.sd < each.lower < x[name].min()
    }
    if floors:
        best = max(best, fitted(Axes(plain.names, floors), best.transform), key=_merit)
    dimension = inputs.dimension
    if dimension == 1 or len(y) < 4 * dimension + 8:
        return best
    turned = old if old and old.axes.turn is not None else best
    for _ in range(2):
        turned = fitted(_along_gradients(turned, x), best.transform)
    if _contrived(turned):
        return best
    # The turn was fitted to the same runs, which flatters it.
    return turned if _merit(turned) > _merit(best) + 0.2 + dimension**2 / (2 * len(y)) else best


def _contrived(response: Response) -> bool:
    """Whether it wiggles along one oblique line, by which any runs at all can be fitted."""
    lengths_spanned = np.ptp(response.process.points, axis=0)
    return response.axes.turn is not None and bool(lengths_spanned.max() > 15)


def _along_gradients(response: Response, x: Columns) -> Axes:
    """The principal axes of the response's gradients at the runs, with the inputs scaled alike."""
    plain = replace(response.axes, turn=None)
    rows, turn = plain(x), response.axes.turn
    spread = rows.std(axis=1)
    turn = np.eye(len(rows)) if turn is None else turn
    predict = response.process.predict
    slopes = np.array(
        [
            predict(turn @ (rows + step[:, None])) - predict(turn @ (rows - step[:, None]))
            for step in np.diag(0.01 * spread)
        ]
    )
    slopes /= np.linalg.norm(slopes, axis=0) + 1e-300
    return replace(plain, turn=np.linalg.eigh(slopes @ slopes.T)[1].T / spread)


def _merit(response: Response) -> float:
    """The mean leave-one-out log density of the runs, in the output's own units (Student's t₄)."""
    process, back = response.process, response.transform.backward
    if not process.sd:
        return np.inf
    z, step = process.values, 1e-7 * np.ptp(process.values)
    with np.errstate(all="ignore"):
        mean, sd = process.left_out()
        stretch = np.abs(back(z + step) - back(z)) / step
        density = -np.log(sd * stretch) - 2.5 * np.log1p(((z - mean) / sd) ** 2 / 4)
    usable = np.isfinite(density)
    return float(density[usable].mean()) if usable.any() else -np.inf
