"""The methods by name, for whatever applies one many times."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from surefem.errors import check_choice
from surefem.reliability.approximation.form import form
from surefem.reliability.approximation.fosm import fosm
from surefem.reliability.approximation.sorm import sorm
from surefem.reliability.estimate import estimate
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result
from surefem.reliability.simulation.importance_sampling import importance_sampling
from surefem.reliability.simulation.monte_carlo import monte_carlo
from surefem.reliability.simulation.subset_simulation import subset_simulation

Method = Callable[..., Result]
METHODS: dict[str, Method] = {
    method.__name__: method
    for method in (estimate, fosm, form, sorm, monte_carlo, importance_sampling, subset_simulation)
}


def bind(
    method: str | Method, options: Mapping[str, Any], shared: Mapping[str, Any]
) -> Callable[[Problem], Result]:
    """The method with its ``options``, and with those of ``shared`` that it takes."""
    function = method if callable(method) else METHODS[check_choice("method", method, METHODS)]
    takes = [name for name in inspect.signature(function).parameters if name != "problem"]
    for name in options:
        check_choice(f"option of {getattr(function, '__name__', 'the method')}", name, takes)
    chosen = {name: value for name, value in shared.items() if name in takes and value is not None}
    return lambda problem: function(problem, **chosen | dict(options))
