"""Solves stored failures again, in whichever campaign they are asked for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from surefem.workflow.campaign.plan import Plan

_tried: ContextVar[set[tuple[str, str]] | None] = ContextVar("tried", default=None)
"""While failures are retried: the model and point of each run that has had its try."""


@contextmanager
def retrying(wanted: bool) -> Iterator[None]:
    """In this block each failed run that is needed is solved once more, if that is ``wanted``."""
    if not wanted or _tried.get() is not None:
        yield
        return
    token = _tried.set(set())
    try:
        yield
    finally:
        _tried.reset(token)


def is_due(plan: Plan, key: str) -> bool:
    """Whether a failure at this point is to be solved again."""
    tried = _tried.get()
    return tried is not None and (plan.version, key) not in tried


def note_tries(plan: Plan, keys: Iterable[str]) -> None:
    tried = _tried.get()
    if tried is not None:
        tried.update((plan.version, key) for key in keys)
