"""The report's section on the surrogate."""

import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress

import pandas as pd

from surefem.core.columns import to_columns
from surefem.errors import SurefemError
from surefem.sampling import Inputs
from surefem.support.plotting import with_unit
from surefem.surrogates import Selection, Surrogate
from surefem.surrogates.plots import plot_predicted, plot_residuals
from surefem.workflow.report.blocks import MOST_DRAWN, Block, Words, grid, pictures
from surefem.workflow.report.rounding import round_formula

_LEAST_DIGITS = 4
_LINE = 92
_MOST_LISTED = 12
_MANY_INPUTS = 12
"""With more, Sobol indices take too long for a surrogate that the verdict does not use."""
_HEADINGS = {
    "r2": "R²",
    "adjusted_r2": "adjusted R²",
    "predicted_r2": "predicted R²",
    "cv_r2": "CV R²",
    "cv_rms_error": "RMS error",
    "cv_mean_error": "mean error",
    "cv_max_error": "largest error",
    "cv_tail_error": "error in the tails",
}


def surrogate_blocks(
    surrogate: Surrogate, inputs: Inputs, units: Mapping[str, str], *, aside: bool = False
) -> Iterator[Block]:
    """``aside`` says that the verdict comes from learning, and not from this surrogate."""
    if aside:
        yield Words(
            "This is the surrogate in surrogate.npz, fitted to all the runs. Any other methods and "
            "further studies use it. The verdict does not: learning has its own."
        )
    scores, board = surrogate.scores, surrogate.leaderboard
    yield grid(
        scores.filter(regex="^(method|transform|cv_)").rename(columns=_HEADINGS).reset_index()
    )
    yield Words(
        "These scores compare each run with a fit that was made without its point. The errors are "
        "in the output's own units. No score says how good the surrogate is outside the runs."
    )
    for output in surrogate.output_names:
        residuals = surrogate.residuals(output)
        named = with_unit(output, units.get(output))
        yield Words(named, "heading")
        is_drawn = output in surrogate.output_names[:MOST_DRAWN]
        if is_drawn:
            yield pictures(
                {
                    "Predicted against actual": plot_predicted(residuals, named),
                    "Residuals": plot_residuals(residuals, named),
                }
            )
        rivals = board[board["output"] == output].drop(columns="output")
        if len(rivals) > 1:
            yield grid(rivals.rename(columns=_HEADINGS), "Leaderboard", most=_MOST_LISTED)
        if output in surrogate.selection:
            yield from _selection(surrogate.selection[output], is_drawn=is_drawn)
        if output in surrogate.tuned:
            yield grid(pd.DataFrame([surrogate.tuned[output]]), "Settings chosen by the search")
        if scores.loc[output, "method"] == "response_surface":
            yield from _equation(surrogate, output)
            classic = scores.loc[[output]].filter(regex="^(adjusted_|predicted_)?r2").dropna(axis=1)
            if not classic.empty:
                yield grid(classic.rename(columns=_HEADINGS), "Of the transformed output")
            terms = surrogate.coefficients(output).reset_index()
            terms["physical"] = terms["physical"].map("{:.10g}".format)  # as the equation in full
            yield grid(terms, f"Coefficients of {output}", appendix=True)
        if aside and len(surrogate.features) > _MANY_INPUTS:
            continue
        with suppress(SurefemError):  # correlated inputs have no Sobol indices
            indices = surrogate.sobol(inputs, output, n=2**13, seed=0).round(3) + 0.0
            ranked = indices.sort_values("total", ascending=False, kind="stable").reset_index()
            yield grid(ranked, "Sobol indices, on this surrogate", most=_MOST_LISTED)


def _equation(surrogate: Surrogate, output: str) -> Iterator[Block]:
    left, _, right = surrogate.equation(output).rpartition(" = ")
    rounded = round_formula(right, to_columns(surrogate.x), _LEAST_DIGITS)
    equation = f"{left} {'≈' if rounded.digits else '='} {rounded.text}"
    lines = textwrap.wrap(equation, _LINE, break_long_words=False, break_on_hyphens=False)
    yield Words("\n".join(lines), "code")  # a browser would break 4e-05 at its sign
    if rounded.digits:
        yield Words(
            f"Rounded to {rounded.digits} digits, which moves {left} by at most "
            f"{rounded.error:.2g} at the runs, and may by more beyond them. The calculation uses "
            "the full equation, which is in surrogate.npz.",
            "remark",
        )


def _selection(selection: Selection, *, is_drawn: bool) -> Iterator[Block]:
    if is_drawn:
        yield pictures({"Votes on the inputs; those in blue are kept": selection.plot()})
    yield grid(
        selection.table.reset_index(), "Votes, importance and dropped variance", appendix=True
    )
    if selection.abstentions:
        yield grid(pd.DataFrame(selection.abstentions.items(), columns=["abstained", "reason"]))
