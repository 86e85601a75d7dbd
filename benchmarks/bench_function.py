"""Python functions as models, in CPU time on one thread, as medians of alternating rounds.

Row by row is against OpenTURNS' PythonFunction. Monte Carlo on a function of arrays is against the
same function called on unchecked copies of the arrays, as release 1 did.
"""

import math
import time

import numpy as np
import openturns as ot
from scipy import stats

import surefem as sf

INPUTS = sf.Inputs({"R": sf.Lognormal(300, cov=0.1), "S": sf.Normal(100, sd=30), "k": 2.0})


def branching(R, S, k):
    if S > 150:
        return R - k * S - 4 * math.sqrt(S - 150)
    return R - k * S


def with_outputs(R, S, k):
    return {"g": branching(R, S, k), "ratio": S / R}


def difference(R, S):
    return R - S


def arithmetic(R, S, k):
    load = np.where(S > 150, 1.1 * S, S)
    return R * np.exp(-0.001 * S) - k * load - 1e-4 * (R - S) ** 2


def libraries(R, S):
    R = np.asarray(R, dtype=float)
    return np.min([R - S, 2 * R - 3 * S], axis=0) - stats.norm.cdf(S, 100, 30)


class Unchecked(sf.Model):
    def __init__(self, function):
        self.function, self.output_names = function, (function.__name__,)
        self.input_names = sf.Function(function).input_names

    def evaluate(self, columns):
        copies = {name: np.array(values) for name, values in columns.items()}
        with np.errstate(all="ignore"):
            return {self.output_names[0]: self.function(**copies)}


def compare(*works, rounds=21):
    """The seconds of each work, and the ratio of the first to the second."""
    seconds = np.empty((rounds, len(works)))
    for i in range(rounds):
        for j, work in enumerate(works):
            start = time.process_time()
            work()
            seconds[i, j] = time.process_time() - start
    return np.median(seconds, axis=0), np.median(seconds[:, 0] / seconds[:, 1])


def row_by_row(title, function, theirs):
    x = INPUTS.sample(30_000, seed=0)
    model, sample = sf.Function(function), ot.Sample(x.to_numpy())
    seconds, ratio = compare(lambda: model.predict(x), lambda: theirs(sample))
    ours, peer = seconds * 1e6 / len(x)
    print(
        f"| Row by row, {title}: time / OpenTURNS' | {ratio:.2f} "
        f"({ours:.2f} and {peer:.2f} µs a call) | ≤ 1 |"
    )


def on_arrays(title, function):
    def sampling(model):
        problem = sf.Problem(INPUTS, function.__name__, model=model)
        return lambda: sf.monte_carlo(problem, n=1_000_000, seed=0, jobs=1)

    _, ratio = compare(sampling(function), sampling(Unchecked(function)))
    print(f"| Monte Carlo, {title}: speed / unchecked arrays | {1 / ratio:.2f} | ≥ 0.9 |")


row_by_row("one output", branching, ot.PythonFunction(3, 1, lambda x: [branching(*x)]))
row_by_row(
    "a dict of two",
    with_outputs,
    ot.PythonFunction(3, 2, lambda x: list(with_outputs(*x).values())),
)
on_arrays("`R - S`", difference)
on_arrays("twelve operations", arithmetic)
on_arrays("`asarray`, `np.min` and `scipy.stats`", libraries)
