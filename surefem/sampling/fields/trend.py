"""The mean of a random field as a function of place."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError, check_choice
from surefem.formula import Expression
from surefem.sampling.distributions.distribution import Distribution

_AXES = {"x": 0, "r": 0, "y": 1, "z": 2}


class Trend:
    """Moves the marginal so that its mean at each point is the trend's value there."""

    def __init__(self, rule: Any, keep: str | None, marginal: Distribution, points: Array) -> None:
        if not (isinstance(rule, str) or callable(rule)):
            raise SurefemError(
                'trend is a formula such as "40 - 2*y", or a function of the points.'
            )
        if keep is None:
            keep = "cov" if marginal.lower >= 0 else "sd"
        self.keep = check_choice("keep", keep, ("sd", "cov"))
        if self.keep == "cov" and not marginal.mean > 0:
            raise SurefemError('keep="cov" needs a marginal with a positive mean.')
        self._rule: Expression | Callable[..., Any] = (
            Expression(rule) if isinstance(rule, str) else rule
        )
        self.signature = [self.keep, [f"{mean:.12g}" for mean in self.at(points)]]
        """What it does at the field's own points, and for a formula everywhere."""
        if isinstance(rule, str):
            self.signature.append(rule)

    def __str__(self) -> str:
        rule = self._rule
        text = rule.text if isinstance(rule, Expression) else "by a function"
        return f"mean {text}, with the same {'CoV' if self.keep == 'cov' else 'sd'} everywhere"

    def at(self, points: Array) -> Array:
        """The mean at each of the points."""
        given = np.asarray(self._call(points), dtype=float).squeeze()
        if given.shape not in ((), (len(points),)):
            raise SurefemError(
                f"trend must give one mean for each of {len(points):,} points, not {given.shape}."
            )
        means = np.broadcast_to(given, len(points))
        wrong = ~np.isfinite(means) | ((means <= 0) & (self.keep == "cov"))
        if wrong.any():
            raise SurefemError(
                f"The trend is {means[wrong][0]:g} at {points[wrong][0].tolist()}. It must be "
                'finite and, with keep="cov", positive. Check the sign of the depth.'
            )
        return means

    def applied(self, values: Array, points: Array, marginal: Distribution) -> Array:
        """Values of the marginal, by (row, point), moved to the trend."""
        if self.keep == "cov":
            return values * (self.at(points) / marginal.mean)
        return values + (self.at(points) - marginal.mean)

    def removed(self, values: Array, points: Array, marginal: Distribution) -> Array:
        """The inverse of ``applied``."""
        if self.keep == "cov":
            return values / (self.at(points) / marginal.mean)
        return values - (self.at(points) - marginal.mean)

    def _call(self, points: Array) -> Any:
        ndim, rule = points.shape[1], self._rule
        axes = {name: points[:, axis] for name, axis in _AXES.items() if axis < ndim}
        if ndim == 1:  # a line may as well be vertical
            axes["y"] = axes["z"] = axes["x"]
        if isinstance(rule, Expression):
            rule.check(axes, "The trend")
            return rule(axes)
        parameters = inspect.signature(rule).parameters.values()
        names = [each.name for each in parameters if each.default is each.empty]
        if len(names) > 1 and axes.keys() >= set(names):
            return rule(*(axes[name] for name in names))
        if len(names) > 1:
            raise SurefemError("A trend takes the points, of shape (n, ndim), or x, y and z.")
        return rule(points)
