"""The mud window, at the means of the inputs and for a target Pf.

Each realisation has its own two limit pressures, and fails outside them. Counting those gives Pf
at every pressure from the same realisations, for about a dozen solver runs each.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.errors import Notice, RunFailed, SurefemError, check_number
from surefem.fe_adapters import Borehole
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.reliability.simulation.intervals import binomial_interval
from surefem.reliability.studies.design_for import check_range
from surefem.sampling import Inputs
from surefem.support.display import Shown
from surefem.support.plotting import BLUE, GREY, RED, axes_for, label, with_unit
from surefem.workflow.borehole.limit_pressures import CAUSES, Limits
from surefem.workflow.borehole.realisations import (
    Folder,
    at_means,
    check_arguments,
    run_each,
)

Range = tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MudWindow(Shown):
    """The result of ``mud_window``.

    Each window is a pair of pressures, (low, high), or None if there is no such window.

    Attributes
    ----------
    deterministic : tuple or None
        The window with every input at its mean.
    causes : tuple of str, or None
        What happens below and above that window: "yield", "fracture", "no result" or "end of
        range".
    between : tuple
        The range of pressures that was searched.
    target : float or None
        The largest Pf that is allowed.
    window : tuple or None
        Where the sampled Pf is at most the target. It is also None if the sample is too small to
        tell.
    assured : tuple or None
        Where the whole 95% interval of Pf is at most the target.
    possible : tuple or None
        Where some of that interval is at most the target.
    limits : pandas.DataFrame or None
        The two limit pressures of each realisation, and their causes. They are blank for a
        realisation that has no safe pressure.
    seed : int or None
        The seed of the realisations.
    warnings : tuple of str
        Doubts about the result.

    Examples
    --------
    >>> import surefem as sf
    >>> hole = sf.Borehole(
    ...     mesh_density=0.5, radius=0.1, sigma_H=20, sigma_h=20, sigma_v=20,
    ...     E=1e4, nu=0.25, phi=30, tensile_strength=2,
    ... )
    >>> sf.mud_window(sf.Inputs({"c": 50}), hole, plastic_area=0.008, between=(20, 50)).causes
    ('end of range', 'fracture')
    """

    deterministic: Range | None
    causes: tuple[str, str] | None
    between: Range
    target: float | None = None
    window: Range | None = None
    assured: Range | None = None
    possible: Range | None = None
    limits: pd.DataFrame | None = None
    seed: int | None = None
    warnings: tuple[str, ...] = ()
    _unit: str | None = None

    def curve(self, pressures: ArrayLike | None = None) -> pd.DataFrame:
        """Pf against mud pressure. It needs a window that was found with ``pf``.

        Parameters
        ----------
        pressures : float or array, optional
            Pressures within ``between``. By default 401 that span it.

        Returns
        -------
        pandas.DataFrame
            For each ``mud_pressure``: ``pf``, its parts ``too_low`` and ``too_high``, and the
            ``lower`` and ``upper`` end of its 95% interval.
        """
        if self.limits is None:
            raise SurefemError("There are no realisations. Give mud_window a target pf.")
        p = np.linspace(*self.between, 401) if pressures is None else np.ravel(pressures)
        if p.dtype.kind not in "iuf" or not ((p >= self.between[0]) & (p <= self.between[1])).all():
            raise SurefemError("The pressures must be from {:g} to {:g}.".format(*self.between))
        n, (below, above, closed) = len(self.limits), _failures(self.limits, p)
        lower, upper = _intervals(below + above + closed, n).T
        parts = {"pf": below + above + closed, "too_low": below, "too_high": above}
        shares = {name: count / n for name, count in parts.items()}
        return pd.DataFrame({"mud_pressure": p, **shares, "lower": lower, "upper": upper})

    def plot(self, ax: Any = None) -> Any:
        """Draws Pf against mud pressure, with the target and the windows.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        ax = axes_for(ax, (6.4, 4))
        if self.limits is not None:
            curve = self.curve(np.linspace(*self.between, 2001))
            p, seen = curve["mud_pressure"], curve["pf"].where(curve["pf"] > 0)
            ax.fill_between(p, curve["lower"], curve["upper"], color=BLUE, alpha=0.2, lw=0)
            ax.plot(p, seen, color=BLUE, label="Pf, with its 95% interval")
            ax.axhline(self.target, color=RED, lw=1, label="target")
            ax.set(yscale="log", ylim=(min(0.3 / len(self.limits), (self.target or 1) / 2), 1.2))
            if len(open_at := p[curve["pf"] < 1]) > 1:
                spare = (open_at.max() - open_at.min()) / 20
                ax.set_xlim(open_at.min() - spare, open_at.max() + spare)
        if self.window:
            ax.axvspan(*self.window, color="#27ae60", alpha=0.15, lw=0, label="window for target")
        for k, limit in enumerate(self.deterministic or ()):
            ax.axvline(limit, color=GREY, ls="--", label=None if k else "limits at the means")
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
        return label(ax, with_unit("mud pressure", self._unit), "Pf")

    def to_frame(self) -> pd.DataFrame:
        """The windows as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each window, with its ``low`` and ``high`` pressure.
        """
        windows = {"at the means": self.deterministic}
        if self.target is not None:
            windows |= {
                f"Pf ≤ {self.target:g}": self.window,
                "assured (95%)": self.assured,
                "possible (95%)": self.possible,
            }
        rows = [(name, *(ends or (np.nan, np.nan))) for name, ends in windows.items()]
        return pd.DataFrame(rows, columns=["window", "low", "high"])

    def to_dict(self) -> dict[str, Any]:
        """The result as results.json holds it.

        Returns
        -------
        dict
            Each attribute, by its name.
        """
        found = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return found | {"limits": None if self.limits is None else self.limits.to_dict("list")}

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, na_rep="none", float_format="{:.4g}".format)
        return "\n".join(["Mud window", table, *(f"  warning: {text}" for text in self.warnings)])


def mud_window(
    inputs: Inputs,
    model: Borehole,
    *,
    plastic_area: float,
    pf: float | None = None,
    n: int = 200,
    between: Range | None = None,
    seed: int | None = None,
    folder: Folder = None,
    jobs: int | None = None,
    client: Any = None,
    retry: bool = False,
) -> MudWindow:
    """Finds the mud pressures at which a borehole neither fractures nor yields too far.

    Without ``pf`` it finds only the window with every input at its mean. With ``pf`` it also finds
    the lowest and the highest safe pressure of each realisation, in about a dozen runs each.
    Counting those gives Pf at every pressure. The safe pressures of a realisation are taken to form
    one interval.

    Parameters
    ----------
    inputs : Inputs
        The random inputs and constants that the borehole reads. ``mud_pressure`` cannot be random.
    model : Borehole
        The borehole.
    plastic_area : float
        The yielded area, around the whole hole, at which the hole counts as failed.
    pf : float, optional
        The largest probability of failure that is allowed.
    n : int, default 200
        The number of realisations. Take 10/``pf`` or more.
    between : pair of float, optional
        The range of pressures to search. By default from 0 to twice the larger stress across the
        hole plus the tensile strength.
    seed : int, optional
        The seed of the realisations. By default they differ at each call.
    folder : str or path, optional
        A folder that keeps the runs. With the same ``seed`` they are then reused, also for another
        ``pf`` or a larger ``n``.
    jobs : int, optional
        The number of runs at a time, as for a ``Campaign``.
    client : distributed.Client, optional
        A Dask client that does the runs, as for a ``Campaign``.
    retry : bool, default False
        Whether stored runs that failed are solved again.

    Returns
    -------
    MudWindow
        The window at the means and, with ``pf``, the window for that target.

    Examples
    --------
    Strong rock fractures at twice the far-field stress plus the tensile strength:

    >>> import surefem as sf
    >>> hole = sf.Borehole(
    ...     mesh_density=0.5, radius=0.1, sigma_H=20, sigma_h=20, sigma_v=20,
    ...     E=1e4, nu=0.25, phi=30, tensile_strength=2,
    ... )
    >>> found = sf.mud_window(sf.Inputs({"c": 50}), hole, plastic_area=0.008, between=(20, 50))
    >>> round(found.deterministic[1]), found.causes[1]
    (42, 'fracture')
    """
    area, n = check_arguments(inputs, model, plastic_area, n)
    target = None if pf is None else check_number("pf", pf, above=0, below=1)
    seed = fixed_seed(seed)
    means, ends = check_window(inputs, model, between)
    doubts: list[str] = []
    deterministic = causes = expected = None
    try:
        found = Limits(model, area, ends).run(means)
        deterministic = found["low"], found["high"]
        causes = CAUSES[int(found["low_cause"])], CAUSES[int(found["high_cause"])]
        expected = float(f"{found['low']:.3g}"), float(f"{found['high']:.3g}")
    except RunFailed as error:
        doubts.append(Notice("no_window_at_means", f"There is no window at the means. {error}"))
    sampled: dict[str, Any] = {}
    if target is not None:
        runs = run_each(
            inputs, Limits(model, area, ends, expected), n, seed, folder, jobs, client, retry
        )
        limits = runs.table[[*Limits.output_names, "reason"]].copy()
        for name in ("low_cause", "high_cause"):
            limits[name] = limits[name].map(dict(enumerate(CAUSES))).fillna("")
        sampled = {"limits": limits, "seed": seed, **_windows(limits, target, ends, doubts)}
        doubts += [*inputs.warnings, *runs.doubts]
        if len(runs.failed):
            text = (
                f"{len(runs.failed):,} of {n:,} realisations fail at every pressure. The first "
                f"reason: {runs.failed['reason'].iloc[0]}"
            )
            doubts.append(Notice("failed_runs", text))
    if set(ends) & {*(deterministic or ()), *(sampled.get("window") or ())}:
        text = "A window reaches an end of the range searched, {:g} to {:g}.".format(*ends)
        doubts.append(Notice("range_end", text))
    return MudWindow(
        deterministic=deterministic,
        causes=causes,
        between=ends,
        target=target,
        warnings=tuple(doubts),
        _unit=inputs.units.get("mud_pressure"),
        **sampled,
    )


def check_window(inputs: Inputs, model: Borehole, between: Any) -> tuple[dict[str, float], Range]:
    """The means of the inputs that the search reads, and its range."""
    if "mud_pressure" in inputs.random_names or "mud_pressure" in inputs.fields:
        raise SurefemError("The mud window varies mud_pressure itself. Make it a constant.")
    means = at_means(inputs, Limits(model, 1, (0, 1)))
    p = model.fixed | means
    widest = 0, 2 * max(p["sigma_H"], p["sigma_h"]) + p["tensile_strength"]
    low, high = check_range(widest if between is None else between)
    if low < 0:
        raise SurefemError(f"between cannot start at a negative pressure, {low:g}.")
    return means, (low, high)


def _failures(limits: pd.DataFrame, pressures: Array) -> tuple[Any, Any, int]:
    """How many realisations fail as the pressure is too low or too high, and at any pressure."""
    low, high = (np.sort(limits[name].dropna()) for name in ("low", "high"))
    below = len(low) - np.searchsorted(low, pressures, side="right")
    return below, np.searchsorted(high, pressures), len(limits) - len(low)


def _intervals(failures: Any, n: int) -> Array:
    counts, place = np.unique(failures, return_inverse=True)
    return np.array([binomial_interval(k, n) for k in counts]).reshape(-1, 2)[place]


def _windows(
    limits: pd.DataFrame, target: float, ends: Range, doubts: list[str]
) -> dict[str, Range | None]:
    """The three windows for a target. Pf is constant between one limit pressure and the next."""
    edges = np.unique([*ends, *limits["low"].dropna(), *limits["high"].dropna()])
    n, failures = len(limits), np.asarray(sum(_failures(limits, (edges[1:] + edges[:-1]) / 2)))
    lower, upper = _intervals(failures, n).T
    tests = {"window": failures / n, "assured": upper, "possible": lower}
    found = {name: _widest(edges, values <= target) for name, values in tests.items()}
    if binomial_interval(0, n)[1] > target:
        found["window"], least = None, math.ceil(math.log(0.05) / math.log1p(-target))
        text = (
            f"{n:,} realisations are too few for Pf ≤ {target:g}, even where none fails. It takes "
            f"n = {least:,} at least, and about {math.ceil(10 / target):,} for steady limits."
        )
        doubts.append(Notice("too_few_samples", text))
    elif found["window"] is None:
        text = f"No mud pressure has Pf ≤ {target:g}. The least is {failures.min() / n:.3g}."
        doubts.append(Notice("target_not_reached", text))
    elif found["assured"] is None:
        text = f"At no pressure is Pf ≤ {target:g} shown with 95% confidence. Raise n."
        doubts.append(Notice("not_assured", text))
    elif n * target < 10:
        text = (
            f"The window rests on {int(n * target)} failing realisation(s) at each end. Use the "
            f"assured one, or n = {math.ceil(10 / target):,} or more."
        )
        doubts.append(Notice("rough", text))
    return found


def _widest(edges: Array, good: Any) -> Range | None:
    stretches = edges[np.flatnonzero(np.diff(np.r_[0, good, 0]))].reshape(-1, 2)
    if not len(stretches):
        return None
    low, high = stretches[np.diff(stretches).argmax()]
    return float(low), float(high)
