"""What was observed, and how likely each point of the inputs makes it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surefem.core.columns import Array, Columns
from surefem.errors import SurefemError, check_number
from surefem.formula import Expression
from surefem.formula.differences import with_differences
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.studies.updating.gaussians import gradient_basis

MOST_EVIDENCE = 200
SHORTFALL, MISFIT, SAFETY = range(3)
"""The columns of ``Observed.terms``."""


@dataclass(frozen=True)
class Measured:
    """A measurement: the value of a formula, read with an independent normal error.

    Parameters
    ----------
    formula : str
        Over the inputs, the model's outputs and the quantities. For an error that is a share of
        the value, measure the logarithm.
    value : float
        The reading.
    sd : float
        The standard deviation of its error: that of the instrument and of the model together.

    Examples
    --------
    >>> import surefem as sf
    >>> sf.Measured("0.6 * u_wall", 0.045, sd=0.004)
    Measured(formula='0.6 * u_wall', value=0.045, sd=0.004)
    """

    formula: str
    value: float
    _: KW_ONLY
    sd: float

    def __post_init__(self) -> None:
        _check_formula(self.formula)
        check_number(f"The value measured for '{self.formula}'", self.value)
        check_number(f"The sd of the measurement of '{self.formula}'", self.sd, above=0)

    def __str__(self) -> str:
        return f"{self.formula} was read as {self.value:.4g} ± {self.sd:.3g}"


@dataclass(frozen=True)
class Survived:
    """A formula that is known to have been above 0, as a margin is under a load that was borne.

    Parameters
    ----------
    formula : str
        Over the inputs, the model's outputs and the quantities.

    Examples
    --------
    >>> import surefem as sf
    >>> sf.Survived("R - 250")
    Survived(formula='R - 250')
    """

    formula: str

    def __post_init__(self) -> None:
        _check_formula(self.formula)

    def __str__(self) -> str:
        return f"{self.formula} was above 0"


Evidence = Measured | Survived


def _check_formula(formula: Any) -> None:
    if not isinstance(formula, str):
        raise SurefemError(
            f"Evidence is a formula, as text, not {formula!r:.60}. Make anything else an output of "
            "the model."
        )
    if Expression(formula).is_condition:
        raise SurefemError(f'"{formula}" is a comparison. Write it as a margin, such as "R - 250".')


class Observed:
    """A problem with its evidence. One call of the model serves both."""

    def __init__(self, problem: Problem, evidence: Evidence | Sequence[Evidence]) -> None:
        self.problem = check_problem(problem)
        given = [evidence] if isinstance(evidence, Evidence) else evidence
        is_list = isinstance(given, list | tuple) and 0 < len(given) <= MOST_EVIDENCE
        if not is_list or not all(isinstance(each, Evidence) for each in given):
            raise SurefemError(
                f"evidence is a list of 1 to {MOST_EVIDENCE} of Measured(...) and Survived(...)."
            )
        self.evidence = {f"evidence no. {i}": each for i, each in enumerate(given, 1)}
        outputs = problem.model.output_names if problem.model else ()
        formulas = {mode: with_differences(e.formula, outputs) for mode, e in self.evidence.items()}
        self.whole = problem.replace(limit_state=problem.limit_states | formulas, system="series")
        """Its limit states are those of the problem, and the formulas of the evidence."""
        self.calls = 0
        self._scales: dict[str, float] = {}

    def margins(self, u: Array) -> dict[str, Array]:
        self.calls += len(u)
        return self.whole.margins(self.whole.inputs.to_physical(u))

    @cached_property
    def basis(self) -> Array | None:
        """The directions of u that matter, where there are too many inputs to fit them all."""
        return gradient_basis(self.margins, self.problem.inputs.dimension)

    def terms(self, margins: Columns) -> Array:
        """By row: how far it is from having survived, half its χ², and how far from failure.

        The first and last are 0 just where that event holds. A row without a value for some
        evidence cannot have given it, and one without a g counts as a failure.
        """
        scaled = {mode: values / self._scale(mode, values) for mode, values in margins.items()}
        g = self.problem.combine(scaled)
        terms = np.zeros((len(g), 3))
        terms[:, SAFETY] = np.where(g > 0, g, 0)
        with np.errstate(over="ignore"):
            for mode, each in self.evidence.items():
                if isinstance(each, Measured):
                    terms[:, MISFIT] += ((margins[mode] - each.value) / each.sd) ** 2 / 2
                else:
                    terms[:, SHORTFALL] += np.where(scaled[mode] > 0, 0, 1e-100 - scaled[mode])
        return np.where(np.isnan(terms), np.inf, terms)

    def _scale(self, mode: str, values: Array) -> float:
        """The spread of a mode in the first sample, so that its units do not matter."""
        if mode not in self._scales:
            finite = values[np.isfinite(values)]
            spread = np.ptp(np.quantile(finite, [0.1, 0.9])) if len(finite) else 0
            self._scales[mode] = float(spread) or 1.0
        return self._scales[mode]


def log_likelihood(terms: Array) -> Array:
    """The logarithm of the likelihood of each row, up to a constant."""
    return np.where(terms[:, SHORTFALL] > 0, -np.inf, -terms[:, MISFIT])
