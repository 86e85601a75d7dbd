"""How far a design reaches along each input: by sds, by percent of the mean, or by a range."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from surefem.errors import SurefemError, check_number, suggest
from surefem.sampling.distributions.distribution import Distribution, centre_of, scatter_of
from surefem.sampling.inputs import Inputs

Amount = float | Mapping[str, float] | None
Ranges = Mapping[str, Sequence[float]] | None


@dataclass(frozen=True)
class Span:
    """A half-width about a variable's mean, which may reach past its support."""

    variable: Distribution
    half: float

    @property
    def centre(self) -> float:
        return centre_of(self.variable)

    def fractile(self, distance: float) -> float:
        """The value that is as rare as one this far from the mean of a normal variable."""
        return float(self.variable.from_standard(distance / scatter_of(self.variable)))


def check_inputs(inputs: object) -> None:
    """Refuses anything but Inputs."""
    if not isinstance(inputs, Inputs):
        raise SurefemError(f"A design needs Inputs(...), not {type(inputs).__name__}.")


def read_levels(
    inputs: Inputs, sds: Amount, percent: Amount, ranges: Ranges, *, default_sds: float
) -> dict[str, Span | tuple[float, float]]:
    """A span or an explicit range for each factor: the random inputs, and constants with a range.

    A plain number in ``sds`` or ``percent`` holds for the inputs that no option names.
    """
    if not isinstance(ranges, Mapping | None):
        raise SurefemError('ranges must give [low, high] by name, such as {"c": [0.8, 1.6]}.')
    rules: dict[str, tuple[str, object]] = {}
    general: list[tuple[str, object]] = []
    for option, value in (("sds", sds), ("percent", percent), ("ranges", ranges)):
        if isinstance(value, Mapping):
            for name, amount in value.items():
                if name not in inputs.names:
                    hint = suggest(name, inputs.names)
                    raise SurefemError(f"Unknown input '{name}' in {option}. {hint}")
                if name in rules:
                    raise SurefemError(f"'{name}' is in both {rules[name][0]} and {option}.")
                rules[name] = option, amount
        elif value is not None:
            general.append((option, check_number(option, value, above=0)))
    if len(general) > 1:
        raise SurefemError("Give sds or percent for all inputs, not both; or give them by name.")
    variables = inputs.distributions
    levels: dict[str, Span | tuple[float, float]] = {}
    for name in inputs.names:
        option, given = rules.get(name, general[0] if general else ("sds", default_sds))
        if option == "ranges":
            levels[name] = _range(name, given, variables.get(name))
        elif name in variables:
            levels[name] = _span(name, option, given, variables[name]._for_design())
        elif name in rules:
            raise SurefemError(f"'{name}' in {option} is a constant. To vary it, use ranges.")
    return levels


def _span(name: str, option: str, given: object, variable: Distribution) -> Span:
    amount = check_number(f"{option} of '{name}'", given, above=0)
    centre = centre_of(variable)
    size = scatter_of(variable) if option == "sds" else abs(centre) / 100
    half = amount * size
    if not math.isfinite(half) or (centre + half == centre and not variable._steps):
        raise SurefemError(
            f"{option} gives no levels for '{name}', whose mean is {variable.mean:g} and sd "
            f"{variable.sd:g}. Give it [low, high] in ranges."
        )
    return Span(variable, half)


def _range(name: str, given: object, variable: Distribution | None) -> tuple[float, float]:
    pair = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise SurefemError(f"The range of '{name}' must be [low, high], not {given!r}.")
    low = check_number(f"The low end of the range of '{name}'", pair[0])
    high = check_number(f"The high end of the range of '{name}'", pair[1], above=low)
    if variable is not None and (low < variable.lower or high > variable.upper):
        raise SurefemError(
            f"The range [{low:g}, {high:g}] of '{name}' leaves its distribution, which runs from "
            f"{variable.lower:g} to {variable.upper:g}. Narrow the range."
        )
    return low, high
