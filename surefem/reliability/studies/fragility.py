"""``fragility``: Pf against the level of a load, and its integral over that load."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.errors import SurefemError, about, check_choice, code_of
from surefem.reliability import plots
from surefem.reliability.estimate import estimate
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import Result, range_of
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.reliability.studies.levels import at_level, check_cheap, read_levels
from surefem.sampling.distributions.scipy_wrapper import as_distribution
from surefem.support.display import Shown
from surefem.support.plotting import with_unit
from surefem.support.progress import progress

MOST_LEVELS = 200
_AT_THE_ENDS = ("no_failure", "all_failed", "not_reached")
"""Warnings that are normal at the ends of a curve from 0 to 1, and are left out."""


@dataclass(frozen=True, eq=False, repr=False)
class Fragility(Shown):
    """Pf at each level of a load, as ``fragility`` found it.

    Attributes
    ----------
    name : str
        The input that took the levels.
    levels : ndarray
        Its values, rising.
    results : tuple of Result
        The result at each level.

    Examples
    --------
    >>> import surefem as sf
    >>> problem = sf.Problem(sf.Inputs({"R": sf.Normal(300, sd=50), "S": 0}), "R - S")
    >>> sf.fragility(problem, "S", [250, 300], seed=1).table["pf"].round(1).tolist()
    [0.2, 0.5]
    """

    name: str
    levels: Array
    results: tuple[Result, ...]
    _problem: Problem
    _solve: Callable[[Problem], Result]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each level: ``pf``, the ends of its range, and ``beta``."""
        rows = [(result.pf, *range_of(result), result.beta) for result in self.results]
        table = pd.DataFrame(rows, columns=["pf", "lower", "upper", "beta"], dtype=float)
        table.insert(0, self.name, self.levels, allow_duplicates=True)
        table.loc[table["pf"].isna() & (table["upper"] < 1e-9), "pf"] = 0.0
        table.loc[table["pf"].isna() & (table["lower"] > 1 - 1e-4), "pf"] = 1.0
        return table

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of all the levels. Each code appears once, for the highest level."""
        found: dict[str, str] = {}
        for level, result in zip(self.levels, self.results, strict=True):
            for text in result.warnings:
                found[code_of(text)] = about(f"At {self.name} = {level:g}", text)
        is_curve = any(result.pf for result in self.results)
        return tuple(
            text for code, text in found.items() if not (is_curve and code in _AT_THE_ENDS)
        )

    def integrate(self, distribution: Any) -> Result:
        """Pf when the load has this distribution, and is independent of the other inputs.

        The load is sampled with them. So nothing is interpolated between the levels, and the
        distribution may reach beyond them. On a solver, further runs confirm the answer, as far as
        the curve's ``budget`` allows.

        Parameters
        ----------
        distribution : Distribution
            That of the load, such as its largest value in the reference period.

        Returns
        -------
        Result
        """
        inputs = self._problem.inputs.replace({self.name: as_distribution(distribution)})
        return self._solve(self._problem.replace(inputs=inputs))

    def plot(self, ax: Any = None, *, log: bool = False) -> Any:
        """Plot the curve with its range.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.
        log : bool, default False
            Whether Pf has a logarithmic axis, which shows the small probabilities.

        Returns
        -------
        matplotlib Figure
        """
        axis = with_unit(self.name, self._problem.inputs.units.get(self.name))
        return plots.plot_curves(self.levels, {"": self.table.iloc[:, 1:4]}, axis, ax, log=log)

    def to_frame(self) -> pd.DataFrame:
        """Return the table.

        Returns
        -------
        DataFrame
            The same rows and columns as ``table``.
        """
        return self.table

    def to_dict(self) -> dict[str, Any]:
        """Return the table as plain data.

        Returns
        -------
        dict
            The ``name``, the rows of ``table`` and the ``warnings``, as results.json holds them.
        """
        rows = self.table.to_dict("records")
        return {"name": self.name, "table": rows, "warnings": list(self.warnings)}

    def __repr__(self) -> str:
        lines = [f"Fragility against {self.name}", self.table.to_string(index=False)]
        return "\n".join([*lines, *(f"  warning: {text}" for text in self.warnings)])

    def _each(self, change: Callable[[Result], Result]) -> "Fragility":
        return replace(self, results=tuple(map(change, self.results)))


def check_fragility(problem: Problem, name: str, levels: ArrayLike) -> Array:
    """The levels, once everything that can be refused without a call of g has been."""
    inputs = check_problem(problem).inputs
    check_choice("input", name, inputs.given)
    if name in inputs.fields or any(name in pair for pair in (*inputs.pairs, *inputs.ranks)):
        raise SurefemError(
            f"'{name}' is a field, or is correlated, so it cannot be set by itself. Take a factor "
            "on it as the level."
        )
    if not (problem.uses(name) or (problem.region and name in problem.region.ranges)):
        raise SurefemError(f"Nothing in the problem uses '{name}', so its level has no effect.")
    return read_levels("levels", levels, MOST_LEVELS)


def sample_fragility(
    problem: Problem, name: str, levels: ArrayLike, *, seed: int | None = None
) -> Fragility:
    """``estimate`` at each level, on a cheap model."""
    values, seed = check_fragility(problem, name, levels), fixed_seed(seed)
    cases = [at_level(problem, name, level) for level in values]
    check_cheap(problem, "A fragility curve")
    results = []
    with progress("Fragility", len(cases)) as advance:
        for case in cases:
            results.append(estimate(case, target_cov=0.015, seed=seed))
            advance(1)

    def solve(loaded: Problem) -> Result:
        return estimate(loaded, target_cov=0.01, seed=seed)

    return Fragility(name, np.asarray(values), tuple(results), problem, solve)
