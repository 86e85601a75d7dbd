"""The kriging equations, and the search for a Gaussian process's length scales and nugget."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from surefem.core.columns import Array
from surefem.surrogates.gaussian_process.covariance import correlations_and_slopes


class Kriging:
    """The factors of K = correlations + diag(nuggets) = L·Lᵀ and of L⁻¹·basis = Q·R."""

    def __init__(self, correlations: Array, nuggets: Array, basis: Array) -> None:
        matrix = correlations.copy()
        matrix.flat[:: len(matrix) + 1] += nuggets
        self.lower, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the correlation matrix is not positive definite")
        packed, reflectors = lapack.dgeqrf(self._solve(basis))[:2]
        self.q = lapack.dorgqr(packed, reflectors)[0]
        self.r = packed[: basis.shape[1]]  # only the upper triangle counts

    def _solve(self, right: Array, trans: int = 0) -> Array:
        return lapack.dtrtrs(self.lower, right, lower=1, trans=trans)[0]

    def fit(self, z: Array) -> tuple[Array, Array, float]:
        """The weights P·z, the trend's coefficients, and zᵀ·P·z."""
        white = self._solve(z)
        along = self.q.T @ white
        rest = white - self.q @ along
        return self._solve(rest, 1), lapack.dtrtrs(self.r, along)[0], float(rest @ rest)

    def precision(self) -> Array:
        """P = K⁻¹ − K⁻¹F(FᵀK⁻¹F)⁻¹FᵀK⁻¹, with F the basis."""
        root = lapack.dtrtri(self.lower, lower=1)[0]
        root -= (root.T @ self.q @ self.q.T).T
        return root.T @ root

    def log_determinant(self) -> float:
        """ln|K| + ln|FᵀK⁻¹F|."""
        return 2 * (np.log(self.lower.diagonal()).sum() + np.log(abs(self.r.diagonal())).sum())


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The restricted likelihood of distinct points, with the process variance profiled out.

    The parameters are ln(range/length scale) for each input, then ln(nugget). ``values`` are means
    of ``counts`` runs, and ``scatter`` is the sum of squares of the runs about those means.
    """

    points: Array
    values: Array
    counts: Array
    scatter: float
    basis: Array
    matern: bool

    @property
    def usual(self) -> float:
        """The prior's mode: a length scale that grows with the diagonal of the unit cube."""
        return -0.5 * np.log(self.points.shape[1] / 2)

    @property
    def freedom(self) -> float:
        return self.counts.sum() - self.basis.shape[1]

    def cost(self, parameters: Array) -> tuple[float, Array]:
        """−ln(likelihood × prior) and its gradient, ½·tr((P − w·wᵀ/σ²)·∂K)."""
        points, nugget = self.points * np.exp(parameters[:-1]), np.exp(parameters[-1])
        matrix, slopes = correlations_and_slopes(points, self.matern)
        try:
            system = Kriging(matrix, nugget / self.counts, self.basis)
        except np.linalg.LinAlgError:
            return 1e10, np.zeros(len(parameters))
        weights, _, squares = system.fit(self.values)
        variance = max(squares + self.scatter / nugget, 1e-30) / self.freedom
        repeats = self.counts.sum() - len(points)
        cost = self.freedom * np.log(variance) + system.log_determinant() + repeats * parameters[-1]
        pull = system.precision()
        pull -= (weights / variance)[:, None] * weights
        gradient = np.empty(len(parameters))
        gradient[-1] = nugget * (pull.diagonal() / self.counts).sum()
        gradient[-1] = (gradient[-1] + repeats - self.scatter / (nugget * variance)) / 2
        pull *= slopes
        gradient[:-1] = (points * (pull @ points - pull.sum(axis=1)[:, None] * points)).sum(axis=0)
        # The prior is log-normal on the short side. On the long side its cost levels off, so that
        # an input that does nothing can drop out.
        away = parameters[:-1] - self.usual
        short, long = np.maximum(away, 0), np.minimum(away, 0)
        gradient[:-1] += short + long / (4 + long**2)
        return (cost + short @ short + np.log1p(long**2 / 4).sum()) / 2, gradient

    def maximise(self, start: Array, evaluations: float = np.inf) -> tuple[float, Array]:
        """The least cost found from ``start`` within so many evaluations, and its parameters."""
        from scipy.optimize import fmin_l_bfgs_b

        count, dimension = self.points.shape
        bounds = np.array([(-10.0, 5.0)] * dimension + [(np.log(count * 1e-14), np.log(100))])
        start = np.clip(start, *bounds.T)
        best, history = (np.inf, start), []

        def scaled(parameters: Array) -> tuple[float, Array]:
            """Per point, so that the first step is modest. Stops when only rounding is left."""
            nonlocal best
            cost, gradient = self.cost(parameters)
            if cost < best[0]:
                best = cost, parameters.copy()
            history.append(best[0])
            has_settled = len(history) > 6 and history[-6] - best[0] < 0.02
            if has_settled or len(history) >= evaluations:
                raise StopIteration
            return cost / count, gradient / count

        with suppress(StopIteration):
            fmin_l_bfgs_b(scaled, start, bounds=bounds, m=20, pgtol=0.02 / count, maxfun=150)
        return best
