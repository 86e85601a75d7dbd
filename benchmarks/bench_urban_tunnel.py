"""The urban tunnel end to end, and its surrogate's Pf against direct finite-element runs."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import surefem as sf
from surefem.workflow.pipeline.load import load_study

STUDY = Path(__file__).parent.parent / "examples" / "urban_tunnel" / "study.toml"
LIMIT = 1 / 4000
RUNS = 600


def cpu_seconds():
    """Of this process and its workers, ended or not."""
    me = psutil.Process()
    return sum(sum(process.cpu_times()[:4]) for process in (me, *me.children(recursive=True)))


def importance_sample(inputs, surrogate):
    """Points and weights φ(u) / φ(u − shift), with the shift at the surrogate's mean failure.

    A poor surrogate widens the interval of the direct Pf, but does not bias it.
    """
    rng = np.random.default_rng(2)
    u = rng.standard_normal((200_000, inputs.dimension))
    shift = u[surrogate.evaluate(inputs.to_physical(u))["distortion"] > LIMIT].mean(axis=0)
    u = shift + rng.standard_normal((RUNS, inputs.dimension))
    return inputs.to_physical(u), np.exp(shift @ shift / 2 - u @ shift)


def mean_with_interval(terms):
    half = 1.96 * terms.std(ddof=1) / np.sqrt(len(terms))
    return f"{terms.mean():.4f} (95%: {terms.mean() - half:.4f} to {terms.mean() + half:.4f})"


def row(case, measured, target="–"):
    print(f"| Urban tunnel, {case} | {measured} | {target} |", flush=True)


def main(folder):
    start, cpu = time.perf_counter(), cpu_seconds()
    found = sf.run_study(STUDY, out=folder / "study")
    times = f"{time.perf_counter() - start:.0f} s, {cpu_seconds() - cpu:.0f} s of CPU"
    row("end to end", times, "under 600 s")
    row("design runs that converged", len(found.runs.x), "170")
    surrogate, result = found.surrogate, found.limit_states["footings"]["monte_carlo"]
    row("inputs kept", ", ".join(surrogate.features))
    row("Pf on the surrogate", f"{result.pf:.4f}", "within the direct interval")
    details = surrogate.leaderboard.head(8).to_string(), surrogate.selection["distortion"]
    print(*details, *found.warnings, *result.warnings, sep="\n", file=sys.stderr)

    points, weights = importance_sample(found.inputs, surrogate)
    campaign = sf.Campaign(load_study(STUDY).model, folder / "direct", jobs=2)
    direct = campaign.run(pd.DataFrame(points)).table["distortion"].to_numpy()
    fails = 1.0 * ~(direct <= LIMIT)  # a run without a result counts as a failure
    row("direct runs that converged", np.isfinite(direct).sum(), RUNS)
    row("Pf from direct runs", mean_with_interval(weights * fails))

    whole = sf.fit(found.runs.x, found.runs.y[["distortion"]], seed=1, jobs=2)
    problem = sf.Problem(found.inputs, f"{LIMIT} - distortion", model=whole)
    method, r2 = whole.scores.loc["distortion", ["method", "cv_r2"]]
    pf = sf.monte_carlo(problem, n=10**6, seed=1).pf
    row(f"Pf without the vote ({method}, R² {r2:.4f})", f"{pf:.4f}")
    for name, model in (("with", surrogate), ("without", whole)):
        errors = (model.evaluate(points)["distortion"] > LIMIT) - fails
        row(f"Pf {name} the vote less direct Pf, paired", mean_with_interval(weights * errors), 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
