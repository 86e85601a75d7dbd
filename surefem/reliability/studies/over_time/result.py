"""``OverTime``: the probability of failure within any run of periods."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError, check_number
from surefem.reliability import plots
from surefem.reliability.details import Details
from surefem.reliability.result import Result, beta_of, headline, range_of
from surefem.reliability.simulation.intervals import weighted_interval
from surefem.reliability.simulation.subset_levels import RAREST
from surefem.support.display import Shown


@dataclass(frozen=True, eq=False, repr=False)
class OverTime(Shown):
    """The probability of failure in each period and in all of them, as ``over_time`` found it.

    Attributes
    ----------
    name : str
        The constant that stood for time.
    times : ndarray
        Its value in each period.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"Q": sf.Uniform(0, 1), "t": 0})
    >>> life = sf.over_time(sf.Problem(inputs, "0.9 - Q"), "t", [1, 2], renewed=["Q"], seed=1)
    >>> life.table[["t", "pf", "yearly_pf"]].round(2)
         t    pf  yearly_pf
    0  1.0  0.10        0.1
    1  2.0  0.19        0.1
    """

    name: str
    times: Array
    _periods: Mapping[str, Array]
    """By period: the probability of the first failure (``first``), its ``variance``, what may be
    ``unseen``, its ``lower`` and ``upper`` value with a surrogate's error, the probability
    ``at_stake`` in runs without a result, how much of that is ``counted`` in ``first``, and the
    share ``outside`` the runs."""
    _facts: Result
    """The calls, seed, warnings and details, which all periods share."""
    _change: Callable[[Result], Result] | None = None

    @property
    def result(self) -> Result:
        """The probability of failure in any of the periods."""
        return self._between(0, len(self.times))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of ``result``."""
        return self.result.warnings

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each period.

        ``pf`` is cumulative, with ``lower``, ``upper`` and ``beta``. ``yearly_pf`` is for that
        period alone, given survival until then, with ``yearly_lower``, ``yearly_upper`` and
        ``yearly_beta``.
        """
        ends = range(1, len(self.times) + 1)
        cumulative = _frame([self._between(0, end) for end in ends])
        yearly = _frame([self._between(end - 1, end) for end in ends]).add_prefix("yearly_")
        return pd.concat([pd.Series(self.times, name=self.name), cumulative, yearly], axis=1)

    def within(self, period: float) -> Result:
        """The greatest Pf in any reference period of this length, given survival until it starts.

        Parameters
        ----------
        period : float
            In the unit of ``times``: 1 for a yearly target, 50 for a target over 50 years.

        Returns
        -------
        Result
        """
        count = periods_in(period, self.times)
        spans = [self._between(end - count, end) for end in range(count, len(self.times) + 1)]
        return max(spans, key=lambda result: result.pf or result.best_guess or 0)

    def plot(self, ax: Any = None) -> Any:
        """Plot the cumulative and the yearly Pf, with their ranges.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Figure
        """
        curves = {"cumulative": self.table.iloc[:, 1:4], "in that period": self.table.iloc[:, 5:8]}
        return plots.plot_curves(self.times, curves, self.name, ax, log=True)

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
        lines = [f"In {len(self.times):,} periods: {headline(self.result)}"]
        lines.append(self.table.iloc[:, :6].to_string(index=False, max_rows=10))
        return "\n".join([*lines, *(f"  warning: {text}" for text in self.warnings)])

    def _each(self, change: Callable[[Result], Result]) -> "OverTime":
        return replace(self, _change=change)

    def _finish(self, result: Result) -> Result:
        return self._change(result) if self._change else result

    def _between(self, start: int, end: int) -> Result:
        """Failure in the periods from ``start`` up to ``end``, given survival before."""
        first, variance = self._periods["first"], self._periods["variance"]
        total = {key: float(values[start:end].sum()) for key, values in self._periods.items()}
        survival, doubt = 1 - first[:start].sum(), variance[:start].sum()
        details: Details = {**self._facts.details, "times": self.times[[start, end - 1]].tolist()}
        result = replace(self._facts, details=details)
        if survival <= 4 * np.sqrt(doubt):  # too few samples survive until the start
            return self._finish(replace(result, interval=(0.0, 1.0)))
        pf = min(1.0, total["first"] / survival)
        if pf:
            cov = float(np.sqrt(total["variance"] / total["first"] ** 2 + doubt / survival**2))
            low, high = weighted_interval(pf, cov)
            repeated = total["counted"] - self._periods["counted"][start:end].max()
            low *= 1 - float(repeated) / total["first"]
            result = replace(result, converged=True, pf=pf, beta=beta_of(pf), cov=cov)
            widest = low * total["lower"] / total["first"], high * total["upper"] / total["first"]
        else:
            low, high = 0.0, max(float(self._periods["unseen"][start:end].max()) / survival, RAREST)
            widest = 0.0, high + total["upper"]
            text = f"No sample failed, so Pf < {high:.1e}. Check that the limit state can fail."
            result = replace(result, warnings=(Notice("no_failure", text), *result.warnings))
        result = replace(result, interval=(low, min(high, 1.0)))
        if "variants" in details:
            outside = first[start:end] @ self._periods["outside"][start:end]
            details["outside"] = float(outside) / total["first"] if pf else None
            result = replace(result, total_interval=(widest[0], min(widest[1], 1.0)))
        if "failed_runs" in details:
            details["failed_runs"] = {**details["failed_runs"], "probability": total["at_stake"]}
        return self._finish(result)


def _frame(results: list[Result]) -> pd.DataFrame:
    rows = [(result.pf, *range_of(result), result.beta) for result in results]
    table = pd.DataFrame(rows, columns=["pf", "lower", "upper", "beta"], dtype=float)
    table.loc[table["pf"].isna() & (table["upper"] < 1), "pf"] = 0.0
    return table


def periods_in(period: float, times: Array) -> int:
    """How many of the periods make up this reference period."""
    steps = np.diff(times) if len(times) > 1 else np.ones(1)
    if not np.allclose(steps, steps[0]):
        raise SurefemError("A reference period needs times that are evenly spaced.")
    count = check_number("The reference period", period, above=0) / steps[0]
    if abs(count - round(count)) > 1e-6 or not 1 <= round(count) <= len(times):
        raise SurefemError(
            f"A reference period of {period:g} must be made of whole periods, but the times give "
            f"{len(times):,} periods of {steps[0]:g}."
        )
    return round(count)
