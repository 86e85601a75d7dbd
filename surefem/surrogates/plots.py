"""Plots of how well a surrogate fits."""

from typing import Any

import pandas as pd

from surefem.support.plotting import BLUE, GREY, RED, axes_for, label, literal


def plot_predicted(residuals: pd.DataFrame, output: str, ax: Any = None) -> Any:
    ax = axes_for(ax)
    actual = residuals["actual"]
    ax.plot([actual.min(), actual.max()], [actual.min(), actual.max()], color=GREY, linewidth=1)
    ax.plot(actual, residuals["fitted"], "o", color=BLUE, markersize=4, label="fitted")
    ax.plot(
        actual, residuals["left_out"], "x", color=RED, markersize=5, label="left out of the fit"
    )
    ax.legend(frameon=False)
    return label(ax, f"actual {output}", f"predicted {output}")


def plot_residuals(residuals: pd.DataFrame, output: str, ax: Any = None) -> Any:
    ax = axes_for(ax)
    studentised = "studentised" in residuals and residuals["studentised"].notna().any()
    values = (
        residuals["studentised"] if studentised else residuals["actual"] - residuals["left_out"]
    )
    ax.axhline(0, color=GREY, linewidth=1)
    ax.plot(residuals["fitted"], values, "o", color=BLUE, markersize=4)
    return label(
        ax, f"fitted {output}", "studentised residual" if studentised else "left-out error"
    )


def plot_votes(table: pd.DataFrame, voters: int, ax: Any = None) -> Any:
    """The inputs with the most votes, with the line that keeps one and their mean importance."""
    shown = table.head(40).iloc[::-1]
    ax = axes_for(ax, (5.2, max(3.5, 0.8 + 0.17 * len(shown))))
    rows = range(len(shown))
    ax.barh(rows, 100 * shown["votes"] / voters, color=[BLUE if k else GREY for k in shown["kept"]])
    ax.plot(100 * shown["importance"], rows, "D", color=RED, markersize=4, label="mean importance")
    ax.axvline(50, color="black", linewidth=1, linestyle=":")
    ax.set_yticks(rows, map(literal, shown.index), fontsize=8)
    ax.margins(y=0.01)
    ax.legend(frameon=False, loc="lower right")
    return label(ax, f"votes (% of {voters}) and importance (%)", "")
