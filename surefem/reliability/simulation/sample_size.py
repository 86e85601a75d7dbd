"""The argument checks and warnings that the sampling methods share."""

from surefem.errors import Notice, SurefemError, check_count, check_number
from surefem.reliability.problem import Problem
from surefem.reliability.simulation.chunks import MAX_SAMPLES

ALL_UNDEFINED = Notice(
    "all_undefined", "g is undefined (NaN) at every sample. Check the limit state and model."
)


def check_target(target_cov: object) -> float:
    return check_number("target_cov", target_cov, above=0, below=1)


def count_samples(
    problem: Problem,
    n: int | None,
    default: int,
    *,
    least: int = 1,
    most: int = MAX_SAMPLES,
    where: str = "",
) -> int:
    """``n``, or else ``default`` if samples are cheap. ``where`` ends the refusal."""
    if n is None and problem.costly:
        raise SurefemError(
            "Every sample would be a solver run. Fit a surrogate, or give n to say how many to "
            f"run{where}."
        )
    return check_count("n", default if n is None else n, least=least, most=most)


def undefined_warning(probability: float, pf_without: float) -> str:
    text = (
        f"g is undefined (NaN) with a probability of about {probability:.2e}. That is counted as "
        f"failure; without it Pf would be {pf_without:.3e}."
    )
    return Notice("undefined", text)
