"""Design for a target: the values of one parameter at which the structure is reliable enough."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from surefem.errors import Notice, SurefemError, check_count, check_number, code_of
from surefem.reliability.diagnostics.surrogate_error import (
    add_surrogate_error,
    without_surrogate_error,
)
from surefem.reliability.methods import Method, bind
from surefem.reliability.plots import plot_design
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import TITLES, Result, headline
from surefem.reliability.sampled_check import Checker, is_checked, was_corrected
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.reliability.studies.variations import vary
from surefem.support.display import Shown

_PRECISION = 1e-4
"""An end is bracketed to this share of its value."""
_LEFT_OPEN = ("not_checked", "undefined")
"""The codes of the doubts that a check can leave. They matter at any value that is called safe."""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DesignResult(Shown):
    """The values of a parameter that reach a target, as ``design_for`` found them.

    Every value that it gives is on the safe side of the target.

    Attributes
    ----------
    name : str
        The parameter that was varied.
    target : float
        The β to reach.
    value : float or None
        The end of the widest window at which β crosses the target; the lower end if it crosses at
        both. It is None if that window has no crossing, or there is no window.
    windows : tuple of (float, float)
        The stretches of the range that reach the target. It is empty if no value will do.
    result : Result or None
        The method's result at ``value``.
    table : DataFrame
        Every ``value`` that was tried, with its ``beta``, its ``pf`` and whether it is ``safe``.
    calls : int
        The evaluations of the limit state in the whole search.
    warnings : tuple of str
        Doubts about the search, and the method's own at the crossings.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6)})
    >>> problem = sf.Problem(inputs, "R - S")
    >>> design = sf.design_for(problem, "S.mean", between=(1, 9), beta=3, check_by_sampling=False)
    >>> [(round(low, 2), round(high, 2)) for low, high in design.windows]
    [(1.0, 4.0)]
    """

    name: str
    target: float
    value: float | None
    windows: tuple[tuple[float, float], ...]
    result: Result | None
    table: pd.DataFrame
    calls: int
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return the table.

        Returns
        -------
        DataFrame
            The same rows and columns as ``table``.
        """
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain data.

        Returns
        -------
        dict
            As results.json holds them.
        """
        result = None if self.result is None else self.result.to_dict()
        return vars(self) | {"result": result, "table": self.table.to_dict("list")}

    def plot(self, ax: Any = None) -> Any:
        """Plot β against the parameter, with the target and the safe windows.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Figure
        """
        return plot_design(self.table, self.name, self.target, self.windows, ax)

    def __repr__(self) -> str:
        return "\n".join([describe(self), *(f"  warning: {text}" for text in self.warnings)])


def describe(design: DesignResult) -> str:
    spans = " or ".join(f"from {low:.5g} to {high:.5g}" for low, high in design.windows)
    if not spans and design.table["safe"].isna().any():
        return f"It could not be told whether any {design.name} reaches β = {design.target:.3g}"
    if not spans:
        return f"No {design.name} in the range reaches β = {design.target:.3g}"
    text = f"β ≥ {design.target:.3g} for {design.name} {spans}"
    if design.result is None:
        return text
    text += f"; at {design.value:.5g}, {headline(design.result)}"
    if design.result.method in ("fosm", "form", "sorm"):
        text += (
            f". {design.result.method.upper()} is approximate, so check the value that you choose"
        )
    return text


def design_for(
    problem: Problem,
    name: str,
    *,
    between: Sequence[float],
    beta: float | None = None,
    pf: float | None = None,
    method: str | Method = "form",
    points: int = 13,
    seed: int | None = None,
    check_by_sampling: bool = True,
    **options: Any,
) -> DesignResult:
    """Find the value of one parameter at which the structure reaches a target β or Pf.

    It tries values over the range, and bisects every crossing of the target to 0.01%. So β may
    jump, be sampled, or rise and fall. If a sample shows that FORM or SORM was wrong, the search is
    done again by sampling, and a warning says so.

    Parameters
    ----------
    problem : Problem
        The inputs, the model and the limit states.
    name : str
        What to vary: a constant such as ``"t"``, or a moment such as ``"R.mean"``. Any key of
        ``sweep`` will do, except that of a group.
    between : (float, float)
        The lowest and the highest value to try.
    beta, pf : float, optional
        The target. Give exactly one of them.
    method : str or callable, default "form"
        ``"form"``, ``"sorm"``, ``"fosm"``, ``"estimate"``, ``"monte_carlo"``,
        ``"importance_sampling"``, ``"subset_simulation"``, or a function that takes a problem and
        returns a ``Result``.
    points : int, default 13
        The values tried before bisection, from 2 to 1,000. They are evenly spaced, or geometrically
        if the range is positive and spans a factor of 100. A window that lies wholly between two of
        them can be missed.
    seed : int, optional
        Repeats a sampled search. Every value gets the same seed.
    check_by_sampling : bool, default True
        Whether a short sample checks FORM or SORM. A solver is never sampled.
    **options
        Any keyword arguments of the method, such as ``n`` for ``"monte_carlo"``.

    Returns
    -------
    DesignResult
        Its ``value`` is the answer.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6)})
    >>> problem = sf.Problem(inputs, "R - S")
    >>> round(sf.design_for(problem, "R.mean", between=(8, 16), beta=3.8, points=3).value, 2)
    12.6
    """
    check_problem(problem)
    low, high = check_range(between)
    target = target_beta(beta, pf)
    analyse = bind(method, options, {"seed": fixed_seed(seed)})
    spaced = np.geomspace if 0 < 100 * low <= high else np.linspace
    grid = spaced(low, high, check_count("points", points, least=2, most=1000)).tolist()

    def problem_at(value: float) -> Problem:
        return vary(problem, {name: value})

    trials = _Trials(lambda value: analyse(problem_at(value)), target)
    with without_surrogate_error():
        _search(trials, grid)
        if check_by_sampling and is_checked(problem, method):
            trials = _checked(trials, grid, problem_at, Checker(fixed_seed(seed or 0)))
    if problem.region:
        for end in trials.ends():
            trials.results[end] = add_surrogate_error(problem_at(end), trials.results[end])
    return _summarise(trials, name, low, high)


def check_range(between: Any) -> tuple[float, float]:
    if not isinstance(between, list | tuple | np.ndarray) or len(between) != 2:
        raise SurefemError(f"between is a pair, the lowest and the highest value, not {between!r}.")
    low = check_number("The first value of between", between[0])
    return low, check_number("The second value of between", between[1], above=low)


def target_beta(beta: float | None, pf: float | None) -> float:
    if (beta is None) == (pf is None):
        raise SurefemError("Give the target as beta or as pf, and not both.")
    if beta is None:
        return float(-ndtri(check_number("pf", pf, above=0, below=1)))
    return check_number("beta", beta, above=-30, below=30)


class _Trials:
    def __init__(self, analyse: Callable[[float], Result], target: float) -> None:
        self.analyse, self.target = analyse, target
        self.results: dict[float, Result] = {}
        self.warnings: list[str] = []
        self.other_calls = 0
        """Those of a search that this one has replaced, and of trials that were dropped."""

    def safe(self, value: float) -> bool | None:
        """Whether the value reaches the target; None if the method cannot tell."""
        if value not in self.results:
            self.results[value] = self.analyse(value)
        result, allowed = self.results[value], ndtr(-self.target)
        if result.pf is not None:
            return bool(result.pf <= allowed)
        if result.interval and not result.interval[0] <= allowed <= result.interval[1]:
            return bool(result.interval[1] < allowed)
        return None

    def can_part(self, a: float, b: float) -> bool:
        """Whether the method can tell apart the values that lie between these two."""
        return True

    def try_for_dip(self, value: float) -> None:
        """Tries one more value inside a window, in case β dips below the target there."""
        self.safe(value)

    def beta(self, value: float) -> float:
        self.safe(value)
        beta = self.results[value].beta
        return -np.inf if beta is None else beta

    def known(self) -> dict[float, bool]:
        verdicts = {value: self.safe(value) for value in sorted(self.results)}
        return {value: safe for value, safe in verdicts.items() if safe is not None}

    def stretches(self) -> list[list[float]]:
        """The groups of consecutive values that are safe."""
        known = self.known()
        return [list(run) for safe, run in itertools.groupby(known, known.get) if safe]

    def ends(self) -> list[float]:
        """The safe side of each crossing."""
        known = self.known()
        return [a if known[a] else b for a, b in itertools.pairwise(known) if known[a] != known[b]]


class _SampledTrials(_Trials):
    """Trials whose Pf is sampled, so that chance alone can move it across the target."""

    def can_part(self, a: float, b: float) -> bool:
        least, most = sorted((self.results[a], self.results[b]), key=lambda each: each.pf or 0)
        return (most.pf or 1) > (least.pf or 0) * (1 + (least.cov or 0))

    def try_for_dip(self, value: float) -> None:
        if value in self.results or self.safe(value):
            return
        least, _ = self.results[value].interval or (0.0, 1.0)
        if least <= ndtr(-self.target):
            self.other_calls += self.results.pop(value).calls


def _search(trials: _Trials, grid: list[float]) -> None:
    width = grid[-1] - grid[0]
    for value in grid:
        trials.safe(value)
    if trials.known() and not any(trials.known().values()):
        _climb(trials)
    _bisect_all(trials, width)
    _look_inside(trials, width)
    _bisect_all(trials, width)


def _checked(
    trials: _Trials, grid: list[float], problem_at: Callable[[float], Problem], checker: Checker
) -> _Trials:
    """The trials if sampling agrees with them, and otherwise those of a search by sampling.

    Pf is checked at each crossing. At the other safe values of the grid, or at the best value if
    none is safe, only the side of the target is.
    """
    allowed, ends = float(ndtr(-trials.target)), trials.ends()
    safe = [value for value in grid if trials.safe(value) and value not in ends]
    for value in [*ends, *safe] or [max(trials.results, key=trials.beta)]:
        first = trials.results[value]
        checked = checker.check(problem_at(value), first, None if value in ends else allowed)
        trials.results[value] = checked
        doubts = [text for text in checked.warnings if code_of(text) in _LEFT_OPEN]
        trials.warnings = trials.warnings or doubts
        if was_corrected(checked):
            break
    else:
        return trials

    def sample(value: float) -> Result:
        return checker.sample_near(problem_at(value), trials.analyse(value), allowed)

    again = _SampledTrials(sample, trials.target)
    again.other_calls = sum(result.calls for result in trials.results.values())
    text = (
        f"At {value:.5g}, {TITLES[first.method]} gave {headline(first)}, but a sample gave "
        f"{headline(checked)}. So the search was done again by sampling."
    )
    again.warnings.append(Notice("corrected", text))
    _search(again, grid)
    return again


def _climb(trials: _Trials) -> None:
    """Closes in on the highest β, in case a window lies between two of the values tried."""
    for _ in range(8):
        values = sorted(trials.results)
        i = values.index(max(values, key=trials.beta))
        for neighbour in {values[max(i - 1, 0)], values[min(i + 1, len(values) - 1)]}:
            if trials.safe((values[i] + neighbour) / 2):
                return


def _bisect_all(trials: _Trials, width: float) -> None:
    for a, b in itertools.pairwise(trials.known()):
        _bisect(trials, a, b, 1e-9 * width)


def _look_inside(trials: _Trials, width: float) -> None:
    """Tries values just inside each end of a window, where a small dip in β would be unsafe."""
    for run in trials.stretches():
        for end, other in ((run[0], run[-1]), (run[-1], run[0])):
            if end not in trials.ends():
                continue
            for share in (0.01, 0.02, 0.04, 0.08):
                offset = share * min(width, max(abs(end), width / 10))
                if offset < abs(other - end):
                    trials.try_for_dip(end + np.sign(other - end) * offset)


def _bisect(trials: _Trials, a: float, b: float, least: float) -> None:
    while trials.safe(a) != trials.safe(b) and b - a > max(least, _PRECISION * min(abs(a), abs(b))):
        if not trials.can_part(a, b):
            return
        middles = (a + share * (b - a) for share in (0.5, 0.37, 0.63))
        middle = next((m for m in middles if trials.safe(m) is not None), None)
        if middle is None:
            return
        a, b = (middle, b) if trials.safe(middle) == trials.safe(a) else (a, middle)


def _summarise(trials: _Trials, name: str, low: float, high: float) -> DesignResult:
    known, results = trials.known(), dict(sorted(trials.results.items()))
    windows = tuple((run[0], run[-1]) for run in trials.stretches())
    widest = max(windows, key=lambda window: window[1] - window[0], default=())
    ends = trials.ends()
    chosen = next((end for end in widest if end in ends), None)
    warnings = list(trials.warnings)
    if len(windows) > 1:
        text = (
            f"β rises and falls: there are {len(windows)} safe windows, and the value given is an "
            "end of the widest. Check the value that you build with."
        )
        warnings.append(Notice("several_windows", text))
    if blind := [value for value in results if value not in known]:
        text = (
            f"The method could not tell at {len(blind)} of {len(results)} values, from "
            f"{blind[0]:.4g} to {blind[-1]:.4g}: {' '.join(results[blind[0]].warnings[:1])}"
        )
        warnings.append(Notice("undecided_values", text))
    best = max(results, key=trials.beta)
    if not blind and not windows:
        highest = (
            f" The highest is {trials.beta(best):.3f}, at {best:.5g}." if results[best].beta else ""
        )
        text = f"No {name} from {low:g} to {high:g} reaches β = {trials.target:.3g}.{highest}"
        warnings.append(Notice("target_not_reached", text))
    elif windows and not ends:
        text = f"Every {name} that was judged reaches the target. Widen the range."
        warnings.append(Notice("range_end", text))
    for end in ends:
        found = results[end]
        if found.interval:
            text = f"Pf is sampled, so {end:.5g} is only as sure as this: {headline(found)}."
            warnings.append(Notice("sampled_limit", text))
        elif trials.beta(end) > trials.target + 0.005:
            text = f"β jumps past the target at {end:.5g}, to {trials.beta(end):.3f}."
            warnings.append(Notice("jump", text))
    warnings += [text for value in ends or [best] for text in results[value].warnings]
    rows = [(value, r.beta, r.pf, known.get(value)) for value, r in results.items()]
    table = pd.DataFrame(rows, columns=["value", "beta", "pf", "safe"]).astype(
        {"beta": float, "pf": float}
    )
    return DesignResult(
        name=name,
        target=trials.target,
        value=chosen,
        windows=windows,
        result=None if chosen is None else results[chosen],
        table=table,
        calls=trials.other_calls + sum(result.calls for result in results.values()),
        warnings=tuple(dict.fromkeys(warnings)),
    )
