"""Splits discrete inputs and mixtures into scenarios, in each of which all inputs are smooth."""

import itertools
import math
from typing import NamedTuple

from scipy.special import ndtr

from surefem.sampling.distributions.derived import Rescaled, Stretch
from surefem.sampling.distributions.distribution import Distribution
from surefem.sampling.distributions.mixture import Component, Mixture
from surefem.sampling.inputs import Inputs

MOST_SCENARIOS = 64
_NEGLIGIBLE = 1e-14


class Scenario(NamedTuple):
    probability: float
    given: dict[str, Component]
    """What each input that jumps is in this scenario: a number, or a smooth distribution."""

    def __str__(self) -> str:
        return ", ".join(
            f"{name} = {each:g}" if isinstance(each, float) else f"{name} {each!r}"
            for name, each in self.given.items()
        )


def jumping(inputs: Inputs) -> dict[str, list[tuple[float, Component]]]:
    """The discrete inputs and mixtures, each with its parts and their probabilities.

    A correlated mixture stays whole, since its components have no correlation of their own.
    """
    linked = {name for pair in (*inputs.pairs, *inputs.ranks) for name in pair}
    free = {name: each for name, each in inputs.given.items() if name not in linked}
    parts = {name: parts_of(each) for name, each in free.items() if isinstance(each, Distribution)}
    return {name: found for name, found in parts.items() if found[0][1] is not free[name]}


def scenarios_of(inputs: Inputs) -> list[Scenario] | None:
    """Each combination of the parts of ``jumping``. None if there are too many; empty if none."""
    parts = jumping(inputs)
    if math.prod(map(len, parts.values())) > MOST_SCENARIOS:
        return None
    scenarios = []
    for combination in itertools.product(*parts.values()) if parts else ():
        shares, components = zip(*combination, strict=True)
        scenarios.append(Scenario(math.prod(shares), dict(zip(parts, components, strict=True))))
    return scenarios


def parts_of(variable: Component) -> list[tuple[float, Component]]:
    """The numbers and smooth distributions that a variable is made of, with their probabilities."""
    if isinstance(variable, Mixture):
        components = zip(*variable._native, strict=True)
        return [(weight * p, part) for each, weight in components for p, part in parts_of(each)]
    if isinstance(variable, Rescaled):
        parent, offset, factor = variable._native
        if (parts := parts_of(parent))[0][1] is not parent:
            return [(share, _rescaled(part, offset, factor)) for share, part in parts]
    if isinstance(variable, float) or not variable._steps:
        return [(1.0, variable)]
    parts = [(_between(step.low, step.high), step.value) for step in variable._steps]
    edges = [-math.inf, *(u for step in variable._steps for u in (step.low, step.high)), math.inf]
    for low, high in zip(edges[::2], edges[1::2], strict=True):
        if (share := _between(low, high)) > _NEGLIGIBLE:
            parts.append((share, Stretch(variable, low, high)))
    return parts


def _rescaled(part: Component, offset: float, factor: float) -> Component:
    return offset + factor * part if isinstance(part, float) else Rescaled(part, offset, factor)


def _between(low: float, high: float) -> float:
    """Φ(high) − Φ(low), in the tail that keeps the digits."""
    return float(ndtr(-low) - ndtr(-high) if low > 0 else ndtr(high) - ndtr(low))
