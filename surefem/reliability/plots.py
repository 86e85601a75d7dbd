"""Plots of a Result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import sum_by_field
from surefem.support.plotting import BLUE, RED, axes_for, label, literal


def plot_importance(importance: Mapping[str, float], ax: Any = None) -> Any:
    importance = sum_by_field(importance)
    names = sorted(importance, key=importance.__getitem__)[-15:]
    ax = axes_for(ax)
    bars = ax.barh(range(len(names)), [100 * importance[name] for name in names], color=BLUE)
    ax.set_yticks(range(len(names)), map(literal, names))
    ax.bar_label(bars, fmt="%.1f", padding=2)
    ax.margins(x=0.1)
    return label(ax, "importance at the design point (%)", "")


def plot_histogram(histogram: Mapping[str, Any], ax: Any = None) -> Any:
    edges = np.array(histogram["edges"])
    shares = np.array(histogram["counts"]) / histogram["samples"]
    failing = edges[:-1] + edges[1:] < 0
    ax = axes_for(ax)
    for rows, colour, name in ((~failing, BLUE, "safe"), (failing, RED, "failure")):
        if rows.any():
            ax.stairs(np.where(rows, shares, 0), edges, fill=True, color=colour, label=name)
    ax.set_yscale("log")
    ax.legend(frameon=False)
    return label(ax, "g", "share of samples")


def plot_convergence(trace: list[list[float]], ax: Any = None, counted: str = "samples") -> Any:
    """``trace`` has rows of samples, Pf and the two ends of its interval."""
    n, pf, low, high = np.array(trace).T
    ax = axes_for(ax)
    floor = min(high.min(), np.min(pf[pf > 0], initial=1)) / 10
    ax.fill_between(n, np.maximum(low, floor), high, color=BLUE, alpha=0.2, label="interval")
    ax.plot(n[pf > 0], pf[pf > 0], color=BLUE, label="estimate" if pf.any() else None)
    ax.set(xscale="log" if n[-1] > 20 * n[0] else "linear", yscale="log")
    if low.min() < floor:
        ax.set_ylim(bottom=floor)
    ax.legend(frameon=False)
    return label(ax, counted, "Pf")


def plot_levels(levels: Sequence[Mapping[str, Any]], ax: Any = None) -> Any:
    ax = axes_for(ax)
    ax.semilogy(range(1, len(levels) + 1), [row["probability"] for row in levels], "o-", color=BLUE)
    return label(ax, "level", "probability of the level")


def plot_design(
    table: pd.DataFrame,
    name: str,
    target: float,
    windows: Sequence[tuple[float, float]],
    ax: Any = None,
) -> Any:
    ax = axes_for(ax)
    for i, window in enumerate(windows):
        ax.axvspan(*window, color=BLUE, alpha=0.12, linewidth=0, label=None if i else "safe")
    ax.plot(table["value"], table["beta"], "o-", color=BLUE, markersize=3)
    ax.axhline(target, color=RED, linewidth=1, label=f"target β = {target:.3g}")
    if 0 < 100 * table["value"].min() <= table["value"].max():
        ax.set_xscale("log")
    ax.legend(frameon=False)
    return label(ax, name, "β")


def plot_curves(
    x: np.ndarray, curves: Mapping[str, pd.DataFrame], name: str, ax: Any = None, *, log: bool
) -> Any:
    """Each curve has the columns Pf, and the two ends of its range."""
    ax, least = axes_for(ax), 1.0
    for (title, curve), colour in zip(curves.items(), (BLUE, RED), strict=False):
        pf, low, high = curve.to_numpy(float).T
        shown = np.where(pf > 0, pf, np.nan) if log else pf
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
        ax.plot(x, shown, "o-" if len(x) < 30 else "-", color=colour, markersize=3, label=title)
        least = np.min(pf[pf > 0], initial=least)
    if log and least < 1:
        ax.set_yscale("log")
        ax.set_ylim(10 ** np.floor(np.log10(max(least, 1e-12))), min(ax.get_ylim()[1], 1.5))
    if len(curves) > 1:
        ax.legend(frameon=False)
    return label(ax, name, "Pf")
