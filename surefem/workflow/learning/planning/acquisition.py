"""The next runs at the limit state: those that remove most of the doubt about Pf."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from surefem.core.columns import Array
from surefem.reliability import Problem
from surefem.workflow.learning.pf_estimate import PfEstimate
from surefem.workflow.learning.processes.posterior import NO_RESULT, Posterior, Signs
from surefem.workflow.learning.run_table import RunTable


def most_informative(
    estimate: PfEstimate, posterior: Posterior, count: int, side: int = 0
) -> dict[str, Array]:
    """Up to ``count`` of the doubtful points, each the one that clears most of the doubt left.

    A run at k removes the share ρ²(i, k) of the variance at i. That is weighted by the probability
    that i stands for, times the chance that its sign is wrong. With ``side``, the first point is
    one at which g probably has that sign.
    """
    signs, covariance = estimate.signs, estimate.correlation.copy()
    appeal = _chance_of_use(estimate, posterior)
    run_variance = _run_variance(signs)
    rows: list[int] = []
    while len(rows) < count and appeal.any():
        variance = np.maximum(covariance.diagonal(), 1e-6)
        spread = np.sqrt(variance + signs.noise**2)
        doubt = estimate.masses * (ndtr(-np.abs(signs.index) / spread) + 1e-12) / spread
        observed = variance + run_variance
        gain = doubt @ np.minimum(covariance**2 / observed, variance[:, None]) * appeal
        if side and not rows:
            clearance = side * signs.index / np.sqrt(variance + signs.scatter**2)
            nearness = np.where(clearance > 0.5, 1 / (1 + np.abs(clearance)), 0)
            gain = nearness + 1e-12 * ndtr(clearance)
        row = int(np.argmax(np.where(appeal > 0, gain, -1)))
        rows.append(row)
        appeal[row] = 0
        covariance -= np.outer(covariance[row], covariance[row]) / (observed[row] + 1e-3)
    return {name: values[rows] for name, values in estimate.x.items()}


def _run_variance(signs: Signs) -> Array:
    """That of a run at each point, from noise and rounding.

    Where a step of the output is wider than the doubt, a run tells only on which side of the step's
    edge it lies. That is worth much at the edge, and nothing away from it.
    """
    is_coarse = signs.scatter**2 - signs.noise**2 > 1
    total = 1 + signs.noise**2
    index = np.clip(signs.index / np.sqrt(total), -6, 6)
    of_a_sign = total * ndtr(index) * ndtr(-index) * 2 * np.pi * np.exp(index**2) - 1
    return np.where(is_coarse, of_a_sign, signs.scatter**2)


def least_tested(
    problem: Problem, estimate: PfEstimate, posterior: Posterior, runs: RunTable, count: int
) -> dict[str, Array]:
    """Points of the limit state where Pf comes from, however sure the surrogate is of them.

    They are far from every run, and from the latest ones above all, so that each part has its turn.
    """
    x = problem.inputs.to_physical(_onto_limit_state(problem, posterior, estimate.typical))
    u = runs.standard(x)
    gaps = cdist(u, runs.u)
    score = gaps.min(axis=1) * gaps[:, -3:].min(axis=1)
    if posterior.classifier is not None and problem.failed_runs != "count":
        score *= posterior.classifier.mean(x) > 0
    rows: list[int] = []
    while len(rows) < count and score.any():
        rows.append(int(np.argmax(score)))
        score = np.minimum(score, np.sum((u - u[rows[-1]]) ** 2, axis=1))
    return {name: values[rows] for name, values in x.items()}


def _onto_limit_state(problem: Problem, posterior: Posterior, u: Array) -> Array:
    """Each row moved towards the origin until the predicted g changes its sign."""

    def fails(shares: Array) -> np.ndarray:
        return posterior.g(problem, problem.inputs.to_physical(shares[:, None] * u)) <= 0

    shares = np.ones(len(u))
    own = fails(shares)
    for step in 0.5 ** np.arange(1, 12):
        shares -= step * (fails(shares - step) == own)
    # Half of them go just past the change of sign, so that runs fall on both sides.
    shares[::2] -= 0.002
    return np.asarray(shares[:, None] * u)


def is_stuck(estimate: PfEstimate, posterior: Posterior) -> bool:
    """Whether most of the doubt lies where the solver would give no result."""
    signs = estimate.signs
    doubt = estimate.masses * ndtr(-np.abs(signs.index) / np.hypot(1, signs.noise))
    return bool(doubt @ _chance_of_use(estimate, posterior) < 0.25 * doubt.sum())


def _chance_of_use(estimate: PfEstimate, posterior: Posterior) -> Array:
    """A run that will give no result is of no use, unless that itself is what is in doubt."""
    classifier = posterior.classifier
    if classifier is None:
        return np.ones(len(estimate.masses))
    index = classifier.mean(estimate.x) / classifier.sd(estimate.x)
    at_the_edge = estimate.signs.shares.get(NO_RESULT, 0.0) != 0
    return np.where(at_the_edge, 1, np.where(index > 0, ndtr(index), 0))
