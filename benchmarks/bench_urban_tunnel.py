"""The urban tunnel end to end, and its surrogate's Pf against direct finite-element runs."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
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


def mean_with_interval(terms):
    half = 1.96 * terms.std(ddof=1) / np.sqrt(len(terms))
    return f"{terms.mean():.4f} (95%: {terms.mean() - half:.4f} to {terms.mean() + half:.4f})"


def row(case, measured):
    print(f"| Urban tunnel, {case} | {measured} |", flush=True)


def main(folder):
    start, cpu = time.perf_counter(), cpu_seconds()
    found = sf.run_study(STUDY, out=folder / "study")
    row("end to end", f"{time.perf_counter() - start:.0f} s, {cpu_seconds() - cpu:.0f} s of CPU")
    row("design runs that converged", f"{len(found.runs.x)} of {len(found.runs.table)}")
    surrogate, result = found.surrogate, found.limit_states["footings"]["monte_carlo"]
    row("inputs kept", ", ".join(surrogate.features))
    row("Pf on the surrogate", f"{result.pf:.4f}")
    details = surrogate.leaderboard.head(8).to_string(), found.verdicts["footings"]
    print(*details, *found.warnings, *result.warnings, sep="\n", file=sys.stderr)

    points = found.inputs.sample(RUNS, seed=2)
    campaign = sf.Campaign(load_study(STUDY).model, folder / "direct", jobs=2)
    direct = campaign.run(points).table["distortion"].to_numpy()
    fails = 1.0 * ~(direct <= LIMIT)  # a run without a result counts as a failure
    row("direct runs that converged", f"{np.isfinite(direct).sum()} of {RUNS}")
    row("direct runs that fail", f"{fails.sum():.0f} of {RUNS}")
    predicted = surrogate.evaluate({name: points[name].to_numpy() for name in points})
    errors = (predicted["distortion"] > LIMIT) - fails
    row("the surrogate's Pf less that, on the same points", mean_with_interval(errors))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
