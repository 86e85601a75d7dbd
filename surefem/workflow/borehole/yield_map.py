"""The probability of yield by point and time, and the Pf of each mode, at one mud pressure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError, check_choice, check_number, warn_of_run
from surefem.fe_adapters import Borehole
from surefem.fe_adapters.borehole.drilling import times_of
from surefem.fe_adapters.borehole.maps import MAPS, draw_map, element_values
from surefem.fe_adapters.borehole.section import Section, cut_section
from surefem.fe_adapters.fem import Mesh, TwoPhaseState
from surefem.fe_adapters.field_plots import draw_shares
from surefem.reliability.result import Result, beta_of, headline
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.reliability.simulation.intervals import binomial_interval
from surefem.sampling import Inputs
from surefem.support.display import Shown
from surefem.support.plotting import new_figure
from surefem.workflow.borehole.realisations import (
    Folder,
    OnBorehole,
    at_means,
    check_arguments,
    run_each,
)

_PLACES = 256 ** np.arange(6)
_WORD, _VALUE = "yielded ", "at "


@dataclass(frozen=True, eq=False, repr=False)
class YieldMap(Shown):
    """The result of ``yield_map``.

    Attributes
    ----------
    modes : dict of Result
        The Pf of "yield", of "fracture" and of "either".
    times : numpy.ndarray
        The times of the map. The first is just after drilling.
    probability : numpy.ndarray
        The share of the realisations that have yielded in shear so far, by (time, element, Gauss
        point).
    mesh : fem.Mesh
        The mesh. Its ``gauss_points`` are the places of ``probability``.
    table : pandas.DataFrame
        The outputs, status and reason of each realisation.
    warnings : tuple of str
        Doubts about the result.
    mean : dict of numpy.ndarray
        With two phases, the means of "pore_pressure", "saturation", "radial_stress" and
        "hoop_stress" by (time, element), over the realisations that have a result. Otherwise it is
        empty.
    sd : dict of numpy.ndarray
        Their standard deviations.

    Examples
    --------
    >>> import surefem as sf
    >>> hole = sf.Borehole(
    ...     mesh_density=0.5, radius=0.1, sigma_H=20, sigma_h=20, sigma_v=20,
    ...     E=1e4, nu=0.25, phi=30, tensile_strength=2,
    ... )
    >>> inputs = sf.Inputs({"c": sf.Lognormal(5, cov=0.2), "mud_pressure": 3})
    >>> chart = sf.yield_map(inputs, hole, plastic_area=0.008, n=4, seed=1, jobs=1)
    >>> list(chart.modes), chart.probability.shape
    (['yield', 'fracture', 'either'], (1, 32, 9))
    """

    modes: dict[str, Result]
    times: Array
    probability: Array
    mesh: Mesh
    table: pd.DataFrame
    warnings: tuple[str, ...]
    _section: Section
    mean: dict[str, Array] = field(default_factory=dict)
    sd: dict[str, Array] = field(default_factory=dict)

    def plot(self, time: float | None = None, ax: Any = None) -> Any:
        """Draws the probability of yield around the hole.

        Parameters
        ----------
        time : float, optional
            The nearest of ``times`` is shown. By default the last.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        k = self._nearest(time)
        reached = self.probability[-1].max(axis=1) > self.probability[-1].min()
        radii = np.hypot(*self.mesh.centres[reached].T) / self._section.radii[0]
        shown = self._section.within(max(2, 1.3 * radii.max(initial=1)))
        name = f"probability of yield by time {self.times[k]:.3g}"
        return draw_shares(self.mesh, shown, self.probability[k], name, ax=ax)

    def plot_field(self, name: str, time: float | None = None) -> Any:
        """Draws the mean and the standard deviation of a field side by side. It needs two phases.

        Parameters
        ----------
        name : str
            A key of ``mean``, such as "saturation".
        time : float, optional
            The nearest of ``times`` is shown. By default the last. All times share one colour
            scale.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        if not self.mean:
            raise SurefemError(
                "These maps need a Borehole with two phases, and two runs with a result."
            )
        words, k = MAPS[check_choice("name", name, MAPS)], self._nearest(time)
        depth = self.table["invasion_depth"].quantile(0.9)
        figure = new_figure((10, 4))
        maps = {"mean": self.mean[name], "sd": self.sd[name]}
        for ax, (kind, values) in zip(figure.subplots(1, 2), maps.items(), strict=True):
            draw_map(self._section, values, k, f"{kind} of {words}", depth, ax)
        figure.suptitle(f"time {self.times[k]:.3g}")
        return figure

    def _nearest(self, time: float | None) -> int:
        return -1 if time is None else int(np.abs(self.times - check_number("time", time)).argmin())

    def to_frame(self) -> pd.DataFrame:
        """The modes of failure as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each mode, with its failures, Pf, β and the 95% interval of Pf.
        """
        rows = [
            (name, r.details["failures"], r.pf, r.beta, *(r.interval or ()))
            for name, r in self.modes.items()
        ]
        names = ["mode", "failures", "pf", "beta", "lower", "upper"]
        return pd.DataFrame(rows, columns=names).astype(dict.fromkeys(names[2:], float))

    def to_dict(self) -> dict[str, Any]:
        """The result as results.json holds it.

        Returns
        -------
        dict
            The modes, times and warnings, without the maps.
        """
        modes = {name: result.to_dict() for name, result in self.modes.items()}
        return {"modes": modes, "times": self.times.tolist(), "warnings": self.warnings}

    def __repr__(self) -> str:
        lines = [f"  {name}: {headline(result)}" for name, result in self.modes.items()]
        lines += [f"  warning: {text}" for text in self.warnings]
        return "\n".join([f"Borehole, in {len(self.table):,} realisations", *lines])


def yield_map(
    inputs: Inputs,
    model: Borehole,
    *,
    plastic_area: float,
    n: int = 200,
    seed: int | None = None,
    folder: Folder = None,
    jobs: int | None = None,
    client: Any = None,
    retry: bool = False,
) -> YieldMap:
    """Finds where a borehole yields, and how often it fails, by Monte Carlo.

    Each realisation is solved once. It fails in the mode "yield" if its plastic area is
    ``plastic_area`` or more, and in the mode "fracture" if its largest stress reaches the tensile
    strength. A run without a result counts as failed in both modes, and as yielded everywhere.

    Parameters
    ----------
    inputs : Inputs
        The random inputs and constants that the borehole reads. ``radius`` and ``time`` cannot be
        random.
    model : Borehole
        The borehole.
    plastic_area : float
        The yielded area, around the whole hole, at which the hole counts as failed.
    n : int, default 200
        The number of realisations.
    seed : int, optional
        The seed of the realisations. By default they differ at each call.
    folder : str or path, optional
        A folder that keeps the runs. With the same ``seed`` they are then reused, also for a larger
        ``n``.
    jobs : int, optional
        The number of runs at a time, as for a ``Campaign``.
    client : distributed.Client, optional
        A Dask client that does the runs, as for a ``Campaign``.
    retry : bool, default False
        Whether stored runs that failed are solved again.

    Returns
    -------
    YieldMap
        The Pf of each mode, and the probability of yield by place and time. With two phases it also
        has the mean and the standard deviation of the pressure, saturation and stresses.

    Examples
    --------
    >>> import surefem as sf
    >>> hole = sf.Borehole(
    ...     mesh_density=0.5, radius=0.1, sigma_H=20, sigma_h=20, sigma_v=20,
    ...     E=1e4, nu=0.25, phi=30, tensile_strength=2,
    ... )
    >>> inputs = sf.Inputs({"c": sf.Lognormal(5, cov=0.2), "mud_pressure": 3})
    >>> chart = sf.yield_map(inputs, hole, plastic_area=0.008, n=10, seed=1, jobs=1)
    >>> chart.modes["yield"].pf
    0.2
    """
    limit, n = check_arguments(inputs, model, plastic_area, n)
    p = check_map(inputs, model)
    seed = fixed_seed(seed)
    runs = run_each(inputs, _Mapped(model), n, seed, folder, jobs, client, retry)
    whole = any(name in p for name in inputs.fields)
    section = cut_section(p["radius"], model.options["mesh_density"], whole)
    times, table = times_of(p, model.options["steps"]), runs.table

    count = 9 * len(section.mesh.cells)
    yielded = np.zeros((len(times), count + len(_PLACES)))
    for name in runs.output_names:
        if name.startswith(_WORD):
            first = int(name.removeprefix(_WORD)) * len(_PLACES)
            lasted = table[name].dropna().to_numpy(np.int64)[:, None] // _PLACES % 256
            needed = np.arange(len(times), 0, -1)[:, None, None]
            yielded[:, first : first + len(_PLACES)] = (lasted >= needed).sum(axis=1)
    probability = (yielded[:, :count] + len(runs.failed)).reshape(len(times), -1, 9) / n

    doubts = [*inputs.warnings, *runs.doubts]
    if len(runs.failed):
        text = (
            f"{len(runs.failed):,} of {n:,} runs gave no result. They count as failures in both "
            f"modes, and as yielded everywhere. The first reason: {runs.failed['reason'].iloc[0]}"
        )
        doubts.append(Notice("failed_runs", text))
    failed = {"yield": ~(table["plastic_area"] < limit), "fracture": ~(table["tension_spare"] > 0)}
    failed["either"] = failed["yield"] | failed["fracture"]
    modes = {name: _counted(int(rows.sum()), n, seed, doubts) for name, rows in failed.items()}
    shown = table[[*model.output_names, "status", "reason"]]
    moments = _moments(table, (len(MAPS), len(times), len(section.mesh.cells)))
    return YieldMap(
        modes, times, probability, section.mesh, shown, tuple(doubts), section, *moments
    )


def _moments(table: pd.DataFrame, shape: tuple[int, ...]) -> list[dict[str, Array]]:
    """The mean and the sd of each field, if the runs stored their fields."""
    done = table[table["status"] == "done"]
    if f"{_VALUE}0" not in table or len(done) < 2:
        return [{}, {}]
    names = [f"{_VALUE}{k}" for k in range(math.prod(shape))]
    values = done[names].to_numpy(float).reshape(-1, *shape)
    moments = values.mean(axis=0), values.std(axis=0, ddof=1)
    return [dict(zip(MAPS, each, strict=True)) for each in moments]


def check_map(inputs: Inputs, model: Borehole) -> dict[str, float]:
    """The parameters at their means."""
    for name in {"radius", "time"} & set(inputs.random_names):
        raise SurefemError(f"A map by point and time needs a constant {name}.")
    return model.fixed | at_means(inputs, model)


class _Mapped(OnBorehole):
    """A borehole whose runs also return its maps, as numbers that a campaign can store.

    For each Gauss point, the number of times at which it had yielded takes one byte. Six bytes make
    one stored number, and numbers that are zero are left out. With two phases each value of the
    fields is stored too, to seven digits.
    """

    def __init__(self, borehole: Borehole) -> None:
        super().__init__(borehole)
        self.output_names = (*borehole.output_names, "tension_spare")

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        solution = self.borehole.solve(**point)
        for text in solution.warnings:
            warn_of_run(text)
        lasted = solution.yielded.sum(axis=0).ravel()
        words = np.pad(lasted, (0, -len(lasted) % len(_PLACES))).reshape(-1, len(_PLACES)) @ _PLACES
        strength = {**self.borehole.fixed, **point}["tensile_strength"]
        states = [state for state in solution.states if isinstance(state, TwoPhaseState)]
        values = np.array([element_values(solution.mesh, state) for state in states])
        fields = values.swapaxes(0, 1).ravel().tolist() if states else []
        return {
            **solution.outputs,
            "tension_spare": strength - solution.outputs["largest_stress"],
            **{f"{_WORD}{k}": float(words[k]) for k in np.flatnonzero(words)},
            **{f"{_VALUE}{k}": float(f"{value:.7g}") for k, value in enumerate(fields)},
        }


def _counted(failures: int, n: int, seed: int, doubts: list[str]) -> Result:
    pf, told = failures / n, 0 < failures < n
    text = f"{failures:,} of {n:,} realisations fail, which only bounds Pf."
    few = [] if told else [Notice("all_failed" if failures else "no_failure", text)]
    return Result(
        method="monte_carlo",
        converged=told,
        pf=pf if told else None,
        beta=beta_of(pf),
        interval=binomial_interval(failures, n),
        cov=math.sqrt((1 - pf) / failures) if told else None,
        calls=n,
        warnings=(*few, *doubts),
        seed=seed,
        details={"failures": failures},
    )
