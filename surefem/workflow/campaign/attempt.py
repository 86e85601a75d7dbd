"""One attempt at one point, and its outcome."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from surefem.errors import RunFailed, RunTimeout, RunWarning
from surefem.model import Model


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


def attempt(model: Model, task: Task) -> tuple[Task, Outcome]:
    """Runs the model. ``RunFailed`` is the run's own failure; other errors stop the campaign."""
    started = time.perf_counter()
    outputs: dict[str, float] = {}
    status, reason = "done", ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RunWarning)
        try:
            outputs = finite_outputs(model.run(task.point, task.folder))
        except RunFailed as error:
            status, reason = "timeout" if isinstance(error, RunTimeout) else "failed", str(error)
    texts = dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, RunWarning))
    return task, Outcome(status, outputs, reason, tuple(texts), time.perf_counter() - started)


def finite_outputs(outputs: Mapping[str, float]) -> dict[str, float]:
    if not outputs:
        raise RunFailed("The model gave no output.")
    for name, value in outputs.items():
        if not math.isfinite(value):
            raise RunFailed(f"The output '{name}' is {value}.")
    return {name: float(value) for name, value in outputs.items()}
