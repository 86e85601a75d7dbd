"""How many workers to use."""

from __future__ import annotations

from surefem.errors import check_count

MAX_JOBS = 1024


def count_jobs(jobs: int | None) -> int:
    """``jobs``, or all the cores that this process may use for None or -1."""
    if jobs is None or jobs == -1:
        import joblib

        return int(joblib.cpu_count())
    return check_count("jobs", jobs, most=MAX_JOBS)
