"""The keys of ``Result.details``. Each method fills its own, in a plain dict."""

from typing import Any, TypedDict

Point = dict[str, float]
Trace = list[list[float]]
"""Rows of the samples so far, Pf, and the ends of its interval."""


class Histogram(TypedDict):
    samples: int
    edges: list[float]
    counts: list[int]


class Level(TypedDict):
    thresholds: dict[str, float | None]
    share: float
    probability: float
    cov: float
    acceptance: float | None
    calls: int


class FailedRuns(TypedDict, total=False):
    policy: str
    count: int
    probability: float


class Verification(TypedDict, total=False):
    runs: list[dict[str, Any]]
    mean_error: float
    largest_error: float
    pf: float


class SampledCheck(TypedDict):
    corrected: bool
    approximate_pf: float
    sampled_pf: float | None
    interval: list[float] | None
    calls: int


class Confirmation(TypedDict):
    confirmed: bool
    both_sides: bool
    predicted: bool
    probed: bool


class Details(TypedDict, total=False):
    # FOSM, FORM and SORM
    mean: float
    second_order_mean: float
    sd: float
    u: Point
    alpha: Point
    iterations: int
    step: float
    design_points: list[dict[str, Any]]
    pf_all_points: float
    omission_factors: dict[str, float | None]
    sensitivities: dict[str, dict[str, float | None]]
    partial_factors: dict[str, float | None]
    breitung: float | None
    hohenbichler: float | None
    tvedt: float | None
    form: float | None
    curvatures: list[float]
    check: SampledCheck
    scenarios: list[dict[str, Any]]
    # Systems
    modes: dict[str, dict[str, Any]]
    correlation: dict[str, dict[str, float]]
    ditlevsen: list[float]
    # Sampling
    sampling: str
    samples: int
    failures: int
    undefined: int
    undefined_probability: float
    histogram: Histogram | None
    convergence: Trace
    effective_samples: float
    density: str
    centres: list[Point]
    levels: list[Level]
    reached: bool
    survival: bool
    # estimate
    chosen: str
    steps: list[str]
    methods: list[dict[str, Any]]
    # learn
    stopped: str
    budget: int
    stored_runs: int
    solved_runs: int
    surrogate_calls: int
    confirmation: Confirmation
    tolerance: float
    explored_radius: float
    history: list[dict[str, float]]
    surrogates: dict[str, dict[str, Any]]
    # In a study whose verdict answers another question: what this Pf is for
    scope: str
    # over_time
    times: list[float]
    renewed: list[str]
    # update
    before: dict[str, Any]
    evidence: list[dict[str, Any]]
    inputs: dict[str, dict[str, float]]
    # Any method on a surrogate
    outside: float | None
    variants: dict[str, list[float]]
    failed_runs: FailedRuns
    verification: Verification
