"""The distribution of a limit state, a model output or a quantity, from streamed samples."""

import functools
import itertools
import math
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError, check_choice
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.simulation.chunks import Chunk, fixed_seed, in_order, split
from surefem.reliability.simulation.sample_size import count_samples
from surefem.reliability.simulation.stream_summary import Gauge, Summary
from surefem.sampling.site_data.fitting import Fits, draw_densities, fit_distributions
from surefem.support.display import Shown
from surefem.support.plotting import BLUE, axes_for, label
from surefem.support.progress import progress
from surefem.support.workers import count_jobs

_FIRST_CHUNKS = 8
"""These are kept whole, to set the gauge and to be fitted: 8,192 samples for up to 256 inputs."""
_PROBABILITIES = (0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OutputDistribution(Shown):
    """Statistics of the finite samples. ``kurtosis`` is 3 for a normal distribution."""

    name: str
    mean: float
    sd: float
    skewness: float
    kurtosis: float
    samples: int
    undefined: int
    infinite: int
    seed: int
    fits: Fits | None
    warnings: tuple[str, ...]
    _curve: tuple[Array, Array]

    def quantile(self, p: Any) -> Any:
        """The value that the share ``p`` of the finite samples does not exceed."""
        try:
            shares = np.asarray(p, dtype=float)
        except (TypeError, ValueError):
            shares = np.array(np.nan)
        if not np.all((shares >= 0) & (shares <= 1)):
            raise SurefemError(f"p must be a probability from 0 to 1, not {p!r:.60}.")
        values, counts = self._curve
        found = np.where(shares == 0, values[0], np.interp(shares * counts[-1], counts, values))
        return found if found.ndim else float(found)

    @property
    def histogram(self) -> dict[str, Any] | None:
        """``counts`` between ``edges``, of so many finite ``samples``; None for a constant.

        The outer 0.01% at each end is left out.
        """
        values, counts = self._curve
        low, high = self.quantile([1e-4, 1 - 1e-4])
        if not high - low > 1e-12 * max(abs(low), abs(high)):
            return None
        edges = np.linspace(low, high, min(math.ceil(math.sqrt(counts[-1])), 60) + 1)
        below = np.rint(np.interp(edges, values, counts))
        if low in values:  # an atom here belongs to the first bin
            below[0] = counts[np.searchsorted(values, low)]
        heights = np.diff(below).astype(int).tolist()
        return {"samples": int(counts[-1]), "edges": edges.tolist(), "counts": heights}

    def to_frame(self) -> pd.DataFrame:
        rows = {**self._statistics(), **{f"{100 * p:g}%": x for p, x in self._quantiles().items()}}
        return pd.DataFrame({"statistic": list(rows), "value": list(rows.values())})

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with None for what is undefined."""
        fits = None if self.fits is None else self.fits.table.to_dict("records")
        return {
            "name": self.name,
            **_plain(self._statistics()),
            "quantiles": {f"{p:g}": x for p, x in self._quantiles().items()},
            "histogram": self.histogram,
            "fits": fits and [_plain(row) for row in fits],
            "seed": self.seed,
            "warnings": list(self.warnings),
        }

    def plot(self, ax: Any = None) -> Any:
        """The histogram as a density, with the best fits if there are any."""
        ax, histogram = axes_for(ax), self.histogram
        if histogram is None:
            ax.axvline(self.quantile(0.5), color=BLUE, label="samples")
        else:
            edges = np.array(histogram["edges"])
            density = np.array(histogram["counts"]) / histogram["samples"] / np.diff(edges)
            ax.stairs(density, edges, fill=True, color=BLUE, alpha=0.5, label="samples")
            if self.fits is not None:
                draw_densities(self.fits, ax, edges[0], edges[-1])
            ax.set_ylim(0, 1.25 * density.max())
        ax.legend(frameon=False)
        return label(ax, self.name, "probability density")

    def _heading(self) -> str:
        return self.name

    def __repr__(self) -> str:
        shown = self.to_frame().to_string(index=False, header=False, float_format="{:.6g}".format)
        return "\n".join([self.name, shown, *(f"  warning: {text}" for text in self.warnings)])

    def _statistics(self) -> dict[str, Any]:
        names = ("samples", "undefined", "infinite", "mean", "sd", "skewness", "kurtosis")
        ends = {"min": self.quantile(0), "max": self.quantile(1)}
        return {name: getattr(self, name) for name in names} | ends

    def _quantiles(self) -> dict[float, float]:
        """Those with at least five samples beyond them, and the median."""
        finite = self._curve[1][-1]
        usable = (p for p in _PROBABILITIES if p == 0.5 or min(p, 1 - p) * finite >= 5)
        return {p: self.quantile(p) for p in usable}


def output_distribution(
    problem: Problem,
    name: str | None = None,
    *,
    n: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    fit: bool = False,
) -> OutputDistribution:
    """Moments, quantiles and histogram from ``n`` samples (10⁶ by default), in constant memory.

    ``name`` is a limit state, a model output, a quantity or an input; without it, the system's g.
    The samples are those of ``monte_carlo`` with the same seed, for any ``jobs``. ``fit`` also
    ranks distributions for the first 8,192 of them.
    """
    target = _target(check_problem(problem), name)
    n = count_samples(target, n, 10**6, least=2)
    seed, threads = fixed_seed(seed), count_jobs(jobs)
    name = "g" if name is None else name
    chunks = split(n, target.inputs.dimension, seed)
    with progress("Output distribution", n) as advance:
        drawn = [_sample(target, chunk) for chunk in itertools.islice(chunks, _FIRST_CHUNKS)]
        first, outside = np.concatenate([y for y, _ in drawn]), sum(k for _, k in drawn)
        advance(len(first))
        gauge = Gauge(first)
        total = gauge.summarise(first)
        work = functools.partial(_summarise, target, gauge)
        with closing(in_order(work, chunks, 1 if target.costly else threads)) as results:
            for summary, strays, used in results:
                total, outside = total + summary, outside + strays
                advance(used)
    if not total.powers[0]:
        raise SurefemError(f"'{name}' is undefined or infinite at every sample. Check the model.")
    mean, sd, skewness, kurtosis = gauge.moments(total)
    doubts = [*problem.warnings, *target.warnings, *_doubts(name, total, n, outside, kurtosis)]
    fits = None
    if fit:
        try:
            fits = fit_distributions(first[np.isfinite(first)])
            doubts += fits.warnings
        except SurefemError as error:
            doubts.append(Notice("no_fit", f"No distribution was fitted. {error}"))
    return OutputDistribution(
        name=name,
        mean=mean,
        sd=sd,
        skewness=skewness,
        kurtosis=kurtosis,
        samples=n,
        undefined=total.undefined,
        infinite=total.infinite,
        seed=seed,
        fits=fits,
        warnings=tuple(dict.fromkeys(doubts)),
        _curve=gauge.curve(total),
    )


def _target(problem: Problem, name: str | None) -> Problem:
    """A problem whose g is the thing named."""
    if name is None:
        return problem
    if not isinstance(name, str):
        raise SurefemError(f"name must be text, not {name!r:.60}.")
    if name in problem.limit_states:
        return problem.mode(name)
    outputs = problem.model.output_names if problem.model else ()
    if problem.model is None or outputs:  # else they are known only after a call
        known = [*problem.limit_states, *outputs, *problem.quantities, *problem.inputs.names]
        check_choice("name", name, known)
    return problem.replace(limit_state=f"`{name}`", system="series")


def _sample(problem: Problem, chunk: Chunk) -> tuple[Array, int]:
    """The values, and how many are outside a surrogate's training region."""
    u = problem.inputs.standard_normals(chunk.generator(), chunk.size)[: chunk.used]
    x = problem.inputs.to_physical(u)
    y = np.asarray(problem.combine(problem.margins(x)), dtype=float)
    return y, 0 if problem.region is None else int(problem.region.outside(x).sum())


def _summarise(problem: Problem, gauge: Gauge, chunk: Chunk) -> tuple[Summary, int, int]:
    y, outside = _sample(problem, chunk)
    return gauge.summarise(y), outside, chunk.used


def _doubts(name: str, total: Summary, n: int, outside: int, kurtosis: float) -> list[str]:
    doubts: list[str] = []
    for count, what in ((total.undefined, "undefined (NaN)"), (total.infinite, "infinite")):
        if count:
            text = f"'{name}' is {what} at {count:,} of {n:,} samples."
            doubts.append(Notice("left_out_samples", f"{text} The statistics leave them out."))
    if outside >= 0.01 * n:
        text = (
            f"{outside / n:.0%} of the samples lie outside the surrogate's training region, so "
            "the tails are extrapolated."
        )
        doubts.append(Notice("extrapolation", text))
    if (error := math.sqrt(max(kurtosis - 1, 0) / (4 * total.powers[0]))) > 0.05:
        text = (
            f"The moments of '{name}' rest on few samples: the sd is uncertain by {error:.0%} or "
            "more. Draw more, or use the quantiles."
        )
        doubts.append(Notice("rough", text))
    return doubts


def _plain(row: dict[Any, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
