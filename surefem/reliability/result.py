"""What every reliability method returns."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd
from scipy.special import ndtri

from surefem.errors import Notice, SurefemError
from surefem.reliability import plots
from surefem.reliability.details import Details
from surefem.reliability.diagnostics.extrapolation import TOLERATED_OUTSIDE
from surefem.support.display import Shown

TITLES = {
    "estimate": "Estimate",
    "learn": "Learning",
    "fosm": "FOSM",
    "form": "FORM",
    "sorm": "SORM",
    "monte_carlo": "Monte Carlo",
    "importance_sampling": "Importance sampling",
    "subset_simulation": "Subset simulation",
    "over_time": "Over time",
    "update": "Updated",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Shown):
    """A failure probability, and how far to trust it.

    When the method did not converge, ``pf`` and ``beta`` are None and ``warnings`` says why.
    """

    method: str
    converged: bool
    pf: float | None = None
    beta: float | None = None
    """The generalised reliability index, −Φ⁻¹(pf)."""
    best_guess: float | None = None
    """From learning: the likeliest Pf, also where it has not converged."""
    interval: tuple[float, float] | None = None
    """95% confidence for Pf, from sampling alone."""
    total_interval: tuple[float, float] | None = None
    """On a surrogate: the range of Pf with the surrogate's own error as well.

    Where failure lies beyond the runs it means nothing, and is not shown.
    """
    cov: float | None = None
    """The coefficient of variation of a sampled Pf."""
    calls: int = 0
    """Points at which the limit state was evaluated."""
    warnings: tuple[str, ...] = ()
    design_point: dict[str, float] | None = None
    """The most likely point of failure, in physical units."""
    importance: dict[str, float] | None = None
    """Each random input's share in the uncertainty of g there. They add up to 1."""
    seed: int | None = None
    """The seed that repeats a sampled result, also where none was given."""
    details: Details = field(default_factory=Details)
    """What is particular to the method, as plain numbers, lists and dicts."""

    def to_dict(self) -> dict[str, Any]:
        """The fields, as results.json holds them."""
        return dataclasses.asdict(self)

    def to_frame(self) -> pd.DataFrame:
        """One row of numbers, so that ``pd.concat`` compares results."""
        total = None if beyond_runs(self) else self.total_interval
        ends = (*(self.interval or (None, None)), *(total or (None, None)))
        names = ("pf", "beta", "lower", "upper", "total_lower", "total_upper")
        numbers = pd.DataFrame([(self.pf, self.beta, *ends)], columns=names, dtype=float)
        index = pd.Index([self.method], name="method")
        return numbers.assign(calls=self.calls, converged=self.converged).set_axis(index)

    def plot(self, ax: Any = None) -> Any:
        """How Pf settled, for a sampled or learned result; else the importance of the inputs."""
        if trace := self.details.get("convergence"):
            return plots.plot_convergence(trace, ax)
        if history := self.details.get("history"):
            rows = pd.DataFrame(history)[["runs", "pf", "lower", "upper"]].to_numpy(float).tolist()
            return plots.plot_convergence(rows, ax, counted="runs")
        if levels := self.details.get("levels"):
            return plots.plot_levels(levels, ax)
        if self.importance:
            return plots.plot_importance(self.importance, ax)
        raise SurefemError("This result has nothing to plot.")

    def __repr__(self) -> str:
        title = TITLES.get(self.method, self.method)
        lines = [f"{title}: {headline(self)}; {self.calls:,} calls"]
        if beyond_runs(self):
            lines.append("  not confirmed by the solver: failure lies beyond the runs, so no range")
        elif self.total_interval and self.total_interval != self.interval:
            ends = "{:.2e} to {:.2e}".format(*self.total_interval)
            lines.append(f"  not confirmed by the solver; with the surrogate's error: {ends}")
        lines += [f"  {step}" for step in self.details.get("steps", ())]
        if self.design_point:
            importance = self.importance or {}
            shown = sorted(self.design_point, key=lambda n: -(importance.get(n) or 0))[:8]
            point = (f"{name} = {_coordinate(self.design_point[name])}" for name in shown)
            lines.append(f"  design point: {', '.join(point)}")
        lines += [f"  warning: {text}" for text in self.warnings]
        return "\n".join(lines)


AnyResult = TypeVar("AnyResult", bound=Result)


def _coordinate(value: float | list[float] | None) -> str:
    """In results.json a field has a list of its coordinates, and an infinite value is None."""
    if isinstance(value, list):
        return f"a field of {len(value):,} coordinates"
    return "not finite" if value is None else f"{value:.4g}"


def on_surrogate(result: Result) -> bool:
    """Whether a method got this result from a fitted surrogate. Learning tests its own."""
    return "variants" in result.details


def beyond_runs(result: Result) -> bool:
    """Whether the surrogate fails where it has no runs, or nowhere. No range can then be given."""
    outside = result.details.get("outside")
    return on_surrogate(result) and (outside is None or outside > TOLERATED_OUTSIDE)


def range_of(result: Result) -> tuple[float | None, float | None]:
    """The ends of Pf with every known error; None where nothing supports them."""
    if beyond_runs(result):
        return None, None
    return result.total_interval or result.interval or (None, None)


def headline(result: Result) -> str:
    """The answer in a few words."""
    interval = result.interval
    if result.pf is not None:
        spread = ""
        if interval and not beyond_runs(result):
            spread = f" (95%: {interval[0]:.3e} to {interval[1]:.3e})"
        index = "" if result.beta is None else f", β = {result.beta:.3f}"
        if 0.999 < result.pf < 1:
            return f"Pf = 1 − {1 - result.pf:.3e}{index}"
        return f"Pf = {result.pf:.3e}{spread}{index}"
    if interval is None:
        return "not converged, no answer"
    if result.best_guess and interval[0] > 0:
        ends = f"{interval[0]:.2e} and {interval[1]:.2e}"
        return f"not converged, Pf between {ends} (95%), best guess {result.best_guess:.2e}"
    if interval[0] == 0:
        return f"not converged, Pf < {interval[1]:.1e} (95%)"
    return f"not converged, Pf between {interval[0]:.2e} and {interval[1]:.2e} (95%)"


def beta_of(pf: float) -> float | None:
    """−Φ⁻¹(pf), or None where that is infinite."""
    return float(-ndtri(pf)) + 0.0 if 0 < pf < 1 else None


def with_warnings(result: AnyResult, warnings: Iterable[str]) -> AnyResult:
    distinct = dict.fromkeys([*result.warnings, *warnings])
    notices = (text if isinstance(text, Notice) else Notice("other", text) for text in distinct)
    return dataclasses.replace(result, warnings=tuple(notices))
