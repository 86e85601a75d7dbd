"""The report's evidence on one limit state or system, method by method."""

from collections.abc import Iterator, Mapping

import pandas as pd

from surefem.core.columns import collapse, field_of, sum_by_field
from surefem.reliability import Result
from surefem.reliability.diagnostics.agreement import most_trustworthy
from surefem.reliability.plots import plot_convergence, plot_histogram, plot_importance
from surefem.reliability.result import TITLES, beyond_runs
from surefem.sampling import Inputs
from surefem.support.plotting import with_unit
from surefem.workflow.report.blocks import Block, Words, grid, pictures, relabel
from surefem.workflow.report.learning import learning_blocks
from surefem.workflow.verdict.judging import is_aside


def result_blocks(
    results: Mapping[str, Result], inputs: Inputs, unit: str | None
) -> Iterator[Block]:
    figures = {}
    ranked = sorted(results.values(), key=lambda r: (r.method != "form", r.design_point is None))
    if first := next((r for r in ranked if r.importance), None):
        yield grid(_by_input(first, inputs), f"The inputs, by {TITLES[first.method]}")
        figures["Importance of the inputs"] = plot_importance(first.importance or {})
    best = most_trustworthy(results)
    variants = best.details.get("variants")
    if variants and not beyond_runs(best):
        table = pd.DataFrame(variants, index=["least Pf", "greatest Pf"]).T.reset_index(
            names="variant"
        )
        yield grid(table, "Pf on other surrogates that the runs cannot rule out")
    for result in results.values():
        if is_aside(result, best) and "confirmation" not in result.details:
            own = (text for text in result.warnings if text not in best.warnings)
            yield from (Words(f"On {TITLES[result.method]} only: {text}") for text in own)
        yield from _tables(result)
        if histogram := result.details.get("histogram"):
            figures[f"Histogram of g in {histogram['samples']:,} samples"] = relabel(
                plot_histogram(histogram), with_unit("g", unit)
            )
        if len(trace := result.details.get("convergence") or []) > 1:
            figures[f"Convergence of {TITLES[result.method]}"] = plot_convergence(trace)
    yield pictures(figures)


def _by_input(result: Result, inputs: Inputs) -> pd.DataFrame:
    rates = result.details.get("sensitivities", {})
    shares, point = result.importance or {}, result.design_point
    if inputs.fields:  # a field's design point is shown as its average
        shares, at = sum_by_field(shares), inputs.realise(point) if point else {}
        point = {name: x.values.mean() if callable(x) else x for name, x in at.items()}
    columns = {
        "design point": point,
        "importance (%)": {n: round(100 * share, 1) for n, share in shares.items()},
        "∂β/∂mean": {name: rate["mean"] for name, rate in rates.items()},
        "∂β/∂sd": {name: rate["sd"] for name, rate in rates.items()},
        "omission factor": result.details.get("omission_factors"),
        "partial factor": result.details.get("partial_factors"),
    }
    table = inputs.to_frame().loc[collapse(inputs.random_names, inputs.fields), ["unit", "mean"]]
    return table.assign(
        **{n: pd.Series(c, dtype=float) for n, c in columns.items() if c}
    ).reset_index()


def _tables(result: Result) -> Iterator[Block]:
    details, title = result.details, TITLES[result.method]
    if details.get("steps"):
        yield grid(pd.DataFrame({"what was done, and why": details["steps"]}))
    if verified := details.get("verification"):
        rows = [
            {"g, surrogate": r["surrogate"], "g, true": r["true"], **r["point"]}
            for r in verified["runs"]
        ]
        yield grid(pd.DataFrame(rows).iloc[:, :10], "Runs of the true model near the limit state")
    if result.method == "learn":
        yield from learning_blocks(result)
    if "modes" in details:
        modes = pd.DataFrame(details["modes"]).T[["beta", "pf"]].astype(float)
        table = modes.set_axis(["β", "Pf"], axis=1).join(
            pd.DataFrame(details["correlation"]).add_prefix("ρ with ")
        )
        yield grid(table.reset_index(names="mode"), f"The modes and their correlation, by {title}")
    if "ditlevsen" in details:
        yield Words(
            "Ditlevsen's bounds on that Pf: {:.4e} to {:.4e}.".format(*details["ditlevsen"])
        )
    if "breitung" in details:
        values = {n.title(): [details[n]] for n in ("breitung", "hohenbichler", "tvedt")}
        yield grid(pd.DataFrame(values, dtype=float), "Pf by each second-order formula")
    if "second_order_mean" in details:
        means = {"mean": details["mean"], "second-order mean": details["second_order_mean"]}
        yield grid(pd.DataFrame([{**means, "sd": details["sd"]}]), "g, by FOSM")
    if result.method == "form" and len(points := details.get("design_points", ())) > 1:
        table = pd.DataFrame([{"β": p["beta"], **p["point"]} for p in points])
        yield grid(table[[name for name in table if not field_of(name)]], "All design points")
    if details.get("levels"):
        yield grid(pd.DataFrame(details["levels"]), f"The levels of {title}")
