"""One attempt at one point, and its outcome."""

import math
import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from surefem.core.model import Model
from surefem.errors import Notice, RunFailed, RunTimeout, code_of, run_doubts

CRASHED = Notice("crash", "The worker process died: the model crashed, or memory ran out.")


@dataclass(frozen=True, slots=True)
class Task:
    key: str
    point: dict[str, float]
    folder: Path


@dataclass(frozen=True, slots=True)
class Outcome:
    status: str
    """``done``, ``failed`` or ``timeout``."""
    outputs: dict[str, float] = field(default_factory=dict)
    reason: str = ""
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


Finished = Generator[list[tuple[Task, Outcome]], None, None]
"""Outcomes as they arrive; those of one list are committed together."""


class _CannotTell(Exception):
    pass


def attempt(model: Model, task: Task) -> tuple[Task, Outcome]:
    """Runs the model. ``RunFailed`` is the run's own failure; other errors stop the campaign."""
    return task, _outcome_of(model.run, task)


def read_again(model: Model, task: Task) -> Outcome | None:
    """The outcome from the files in the task's folder, if they suffice."""
    try:
        return _outcome_of(model.reread, task) if task.folder.is_dir() else None
    except _CannotTell:
        return None


def _outcome_of(work: Callable[..., Mapping[str, float] | None], task: Task) -> Outcome:
    started = time.perf_counter()
    outputs: dict[str, float] = {}
    doubts: list[str] = []
    status, reason = "done", ""
    token = run_doubts.set(doubts)
    try:
        found = work(task.point, task.folder)
        if found is None:
            raise _CannotTell
        outputs = _finite(found)
    except RunFailed as error:
        status = "timeout" if isinstance(error, RunTimeout) else "failed"
        reason = Notice(code_of(error), str(error))
    finally:
        run_doubts.reset(token)
    seconds = time.perf_counter() - started
    return Outcome(status, outputs, reason, tuple(dict.fromkeys(doubts)), seconds)


def _finite(outputs: Mapping[str, float]) -> dict[str, float]:
    if not outputs:
        raise RunFailed("The model gave no output.", code="no_result")
    for name, value in outputs.items():
        if not math.isfinite(value):
            raise RunFailed(f"The output '{name}' is {value}.", code="not_finite")
    return {name: float(value) for name, value in outputs.items()}
