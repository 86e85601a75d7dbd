"""Tells the failure of one run from a mistake or a fault that every run would meet."""

import errno
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from surefem.errors import Notice, RunFailed, SurefemError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_reasons: ContextVar[list[str] | None] = ContextVar("reasons", default=None)


class BadReturn(SurefemError):
    """A model returns the wrong kind of thing: a mistake to mend, not a failed run."""


def check_outputs(model: object, method: str, outputs: object) -> None:
    """Refuses what a Model's ``run`` or ``evaluate`` returned, unless it has named outputs."""
    if not (isinstance(outputs, Mapping) or hasattr(outputs, "items")):
        raise BadReturn(
            f"{type(model).__name__}.{method}() must return a dict of outputs, not "
            f"{outputs!r:.60}. For a point without a result, raise sf.RunFailed."
        )


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _NO_ROOM


def as_failed_run(error: BaseException) -> RunFailed:
    """An exception in the user's code as the reason why its run failed."""
    if isinstance(error, RunFailed):
        return error
    return RunFailed(f"{type(error).__name__}: {error}", code="exception")


@contextmanager
def failure_reasons() -> Iterator[list[str]]:
    """Collects why runs in this thread fail, which the NaN of ``evaluate`` cannot say."""
    reasons: list[str] = []
    token = _reasons.set(reasons)
    try:
        yield reasons
    finally:
        _reasons.reset(token)


def note_failure(reason: str) -> None:
    reasons = _reasons.get()
    if reasons is not None:
        reasons.append(reason)


def nothing_succeeded(who: str, reason: str) -> Notice:
    text = f"No call of {who} gave a result. The last reason: {reason}"
    return Notice("nothing_succeeded", text)
