"""``Verdict``: the answer that a user acts on."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from surefem.support.display import Shown
from surefem.workflow.verdict import wording
from surefem.workflow.verdict.support import Basis

Outcome = Literal["pass", "fail", "undecided"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Verdict(Shown):
    """The answer for one limit state or system, from `confirm` or a study.

    It says whether the true model has confirmed the answer, gives Pf and β with their range, and
    compares that range with the target.

    Attributes
    ----------
    pf, beta : float or None
        The best value of the failure probability, and β = −Φ⁻¹(pf).
    lower, upper : float or None
        The range of Pf, with the errors of sampling and of any surrogate. An end is None where
        nothing supports one.
    beta_lower, beta_upper : float or None
        The same range in β, so `beta_lower` belongs to `upper`. None also for an infinite end.
    confirmed : bool
        Whether the true model bears the answer out. With a surrogate: true runs lie on both sides
        of the limit state where Pf comes from, the surrogate predicted the latest of them before
        it saw them, and other directions were probed. Without one: the model itself was sampled.
    basis : str
        What the answer rests on: "confirmed", "true model", "no failure", "unfinished",
        "within runs", "beyond runs", "approximation" or "no answer".
    target : float or None
        The greatest Pf that is acceptable.
    outcome : {"pass", "fail", "undecided"} or None
        "pass" and "fail" need the whole range on one side of the target. None without a target.
    solver_runs : int
        The runs of the solver that the answer rests on, stored ones included.
    surrogate_calls : int
        The points at which a surrogate was evaluated.
    method : str
        The method whose result gave the answer.
    next_step : str
        What to do now, in plain words.
    warnings : tuple of str
        The doubts that bear on this answer. Each has a `code`.
    scope : str
        What Pf is for, such as "given the evidence" or a span of time. Otherwise empty.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"S": sf.Normal(5, sd=2)})
    >>> verdict = sf.confirm(sf.Problem(inputs, "10 - S"), beta=2, seed=1)
    >>> verdict.outcome, verdict.confirmed, round(verdict.beta, 1)
    ('pass', True, 2.5)
    """

    pf: float | None
    lower: float | None
    upper: float | None
    beta: float | None
    beta_lower: float | None
    beta_upper: float | None
    confirmed: bool
    basis: Basis
    target: float | None
    outcome: Outcome | None
    solver_runs: int
    surrogate_calls: int
    method: str
    next_step: str
    warnings: tuple[str, ...]
    scope: str = ""

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain data.

        Returns
        -------
        dict
            Each attribute by its name, as results.json holds them.
        """
        return dataclasses.asdict(self)

    def to_frame(self) -> pd.DataFrame:
        """The verdict as a table, so that `pd.concat` can compare several.

        Returns
        -------
        DataFrame
            One row, with each attribute except `next_step` and `warnings`.
        """
        return pd.DataFrame([self.to_dict()]).drop(columns=["next_step", "warnings"])

    def __repr__(self) -> str:
        lines = [*wording.evidence(self), f"Next step: {self.next_step}"]
        lines += [f"warning: {text}" for text in self.warnings]
        return "\n  ".join([wording.heading(self), *lines])

    def _heading(self) -> str:
        return f"{wording.heading(self)} Next step: {self.next_step}"
