"""One way to fit an output, and the fit that it gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.surrogates.array_checks import check_point_count
from surefem.surrogates.gaussian_process import process
from surefem.surrogates.polynomial import chaos
from surefem.surrogates.polynomial.response_surface import LeastSquares
from surefem.surrogates.regressors.regressor import Predictor, fit_regressor
from surefem.surrogates.transforms import Transform

OWN_METHODS = ("response_surface", "gaussian_process", "chaos")
_LIMITS = {
    "gaussian_process": ("A Gaussian process", process.MOST_POINTS),
    "chaos": ("A polynomial chaos", chaos.MOST_POINTS),
}


def check_size(method: str, points: int) -> None:
    """Refuses a number of distinct points that the method does not take."""
    if method in _LIMITS:
        check_point_count(points, *_LIMITS[method])


@dataclass(frozen=True)
class Recipe:
    method: str
    transform: Transform
    terms: str = ""
    """For a response surface."""
    estimator: Any = field(default=None, compare=False)
    space: Mapping[str, Any] | None = field(default=None, compare=False)
    """For a scikit-learn regressor, and its search space if it is to be tuned."""

    def learn(
        self, x: Array, y: Array, names: tuple[str, ...], seed: int
    ) -> tuple[Predictor, dict[str, Any]]:
        """The predictor of the transformed output, and any settings that tuning chose."""
        z = self.transform.forward(y)
        if self.method == "response_surface":
            return LeastSquares(x, names, self.terms).fit(z), {}
        if self.method == "gaussian_process":
            return process.fit_gaussian_process(x, z), {}
        if self.method == "chaos":
            return chaos.fit_chaos(x, z), {}
        return fit_regressor(self.estimator, x, z, self.space, seed)

    def predict(self, predictor: Predictor, x: Array) -> Array:
        """The output at the rows of ``x``."""
        return self.transform.backward(predictor.predict(np.ascontiguousarray(x.T)))
