"""Other responses that fit the runs about as well. Their spread is the surrogate's uncertainty.

They are of three kinds. Rivals are other forms that cross-validate nearly as well, and they
diverge beyond the runs. Draws come from the posterior of a surface or a Gaussian process, or from
refitting on part of the runs. Scatter adds the cross-validation errors, which dropped inputs and
lack of fit leave.
"""

import dataclasses
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from surefem.core.columns import Array, Columns
from surefem.errors import SurefemError
from surefem.surrogates.gaussian_process.process import GaussianProcess, fit_gaussian_process
from surefem.surrogates.output_fit import OutputFit
from surefem.surrogates.polynomial.chaos import fit_chaos
from surefem.surrogates.polynomial.response_surface import LeastSquares
from surefem.surrogates.regressors.regressor import Predictor
from surefem.surrogates.training import Training, group_repeats
from surefem.surrogates.transforms import Transform, transforms_for

_AS_GOOD = 3.0
"""A rival's cross-validated RMS error is at most this many times the surrogate's."""
_DRAWS = 8
_WIDENING = 1.5
"""A Gaussian process's sd is taken to be too small by at least this, as it is on test functions."""
_MOST_POINTS = 500


@dataclass(frozen=True, eq=False)
class Variant:
    label: str
    features: tuple[str, ...]
    transform: Transform
    parts: tuple[tuple[float, Predictor], ...]
    """The transformed output is this weighted sum."""
    scatter: Array | None = None

    def predict(self, columns: Columns) -> Array:
        x = np.array([columns[name] for name in self.features], dtype=float)
        z = np.sum([weight * predictor.predict(x) for weight, predictor in self.parts], axis=0)
        if self.scatter is not None:
            z += np.random.default_rng(0).choice(self.scatter, len(z))
        return self.transform.backward(z)


def variants_of(fit: OutputFit, training: Training, output: str) -> list[Variant]:
    with threadpool_limits(1), np.errstate(all="ignore"):
        return list(_variants(fit, training.matrix(fit.features), training.y[output]))


def _variants(fit: OutputFit, x: Array, y: Array) -> Iterator[Variant]:
    def variant(label: str, transform: Transform, *parts: tuple[float, Predictor]) -> Variant:
        return Variant(label, fit.features, transform, parts)

    groups, rng = group_repeats(x), np.random.default_rng(0)
    first = np.unique(groups, return_index=True)[1]
    z, own = fit.transform.forward(y), fit.transform
    errors = (z - own.forward(fit.left_out))[first]
    errors = errors[np.isfinite(errors)]
    if not len(errors):
        return
    scatter = np.r_[errors, -errors]
    yield dataclasses.replace(
        variant("with the scatter of the runs", own, (1, fit.predictor)), scatter=scatter
    )
    allowed = _AS_GOOD * fit.scores["cv_rms_error"]
    if not allowed > 1e-9 * np.ptp(y):  # the fit is exact
        return
    for terms in dict.fromkeys([fit.terms or "quadratic", "quadratic"]):
        with suppress(SurefemError):
            squares = LeastSquares(x, fit.features, terms)
            for transform in transforms_for("auto", "", y):
                values = transform.forward(y)
                if _rms((transform.backward(squares.left_out(values)) - y)[first]) <= allowed:
                    label = f"{terms} surface, transform {transform.name}"
                    yield variant(label, transform, (1, squares.fit(values)))
            if fit.terms == terms:
                for drawn in squares.draws(z, _DRAWS, rng):
                    yield (each := variant("draws of the coefficients", own, (1, drawn)))
                    yield dataclasses.replace(each, scatter=scatter)
    if fit.method not in ("response_surface", "gaussian_process"):
        for _ in range(_DRAWS // 2):
            rows = (rng.random(len(first)) < 0.8)[groups]
            with suppress(SurefemError):
                refit = fit_chaos(x[rows], z[rows])
                if (
                    fit.method == "chaos"
                    or _rms(own.backward(refit.predict(x.T.copy())) - y) <= allowed
                ):
                    yield variant("chaos on part of the runs", own, (1, refit))
    with suppress(SurefemError):
        rows = rng.permutation(first)[:_MOST_POINTS]
        given = fit.predictor if isinstance(fit.predictor, GaussianProcess) else None
        process = given or fit_gaussian_process(x[rows], z[rows])
        mean, sd = process.left_out()
        if given or _rms(mean - process.values) <= _AS_GOOD * _rms(errors):
            yield variant("Gaussian process", own, (1, process))
            factor = np.clip(_rms(errors) / _rms(sd), _WIDENING, 4) if given else _WIDENING
            for seed in range(_DRAWS):
                path = process.sample(seed)
                for sign in (1, -1):
                    yield variant(
                        "draws of the Gaussian process",
                        own,
                        (1 - sign * factor, process),
                        (sign * factor, path),
                    )


def _rms(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.inf
