"""One attempt at one point, and its outcome."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from surefem.core.failures import BadReturn, as_failed_run, check_outputs, is_disk_full
from surefem.core.identity.file_watch import FileUse, watching_files
from surefem.core.model import Model
from surefem.core.whole_numbers import with_whole_numbers
from surefem.errors import (
    Notice,
    RunFailed,
    RunTimeout,
    SurefemError,
    code_of,
    run_doubts,
    run_solvers,
)
from surefem.support.threads import using_threads

CRASHED = Notice("crash", "The worker process died: the model crashed, or memory ran out.")


@dataclass(frozen=True, slots=True)
class Task:
    key: str
    point: dict[str, float]
    folder: Path
    watch_since: int | None = None
    """If the files that the run reads are wanted: when the campaign began, in nanoseconds."""
    threads: int | None = None


@dataclass(frozen=True, slots=True)
class Outcome:
    status: str
    """``done``, ``failed`` or ``timeout``."""
    outputs: dict[str, float] = field(default_factory=dict)
    reason: str = ""
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    files: FileUse | None = field(default=None, compare=False)
    """What it read and wrote outside its folder, if that was watched. It is not stored."""
    solver: str = field(default="", compare=False)
    """The solver's name and version, where it told them."""


Finished = Generator[list[tuple[Task, Outcome]], None, None]
"""Outcomes as they arrive; those of one list are committed together."""


class _CannotTell(Exception):
    pass


def attempt(model: Model, task: Task) -> tuple[Task, Outcome]:
    """Runs the model. An exception fails this run alone, unless it :func:`stops_campaign`."""
    with using_threads(task.threads):
        return task, _outcome_of(functools.partial(_run, model), task)


def stops_campaign(model: Model, error: BaseException) -> bool:
    """Whether an error is a mistake in the model or a fault of the machine, and not a run's."""
    if isinstance(error, RunFailed):
        return False
    if isinstance(error, BadReturn | NotImplementedError) or is_disk_full(error):
        return True
    # Our own models raise RunFailed for a run, and these for a missing solver or folder.
    return isinstance(error, SurefemError | OSError) and not _runs_users_code(model)


def _runs_users_code(model: Model) -> bool:
    methods = (type(model).run, type(model).evaluate)
    if not all(str(method.__module__).startswith("surefem.") for method in methods):
        return True
    inner = getattr(model, "inner", None)
    return isinstance(inner, Model) and _runs_users_code(inner)


def _run(model: Model, point: Mapping[str, float], folder: Path) -> Mapping[str, float]:
    try:
        outputs = model.run(point, folder)
    except (Exception, SystemExit) as error:
        if isinstance(error, RunFailed) or stops_campaign(model, error):
            raise
        raise as_failed_run(error) from error
    check_outputs(model, "run", outputs)
    return outputs


def read_again(model: Model, task: Task) -> Outcome | None:
    """The outcome from the files in the task's folder, if they suffice."""
    try:
        return _outcome_of(model.reread, task) if task.folder.is_dir() else None
    except _CannotTell:
        return None


def _outcome_of(work: Callable[..., Mapping[str, float] | None], task: Task) -> Outcome:
    if task.watch_since is None:
        return _timed(work, task)
    with watching_files(task.folder, task.watch_since) as files:
        outcome = _timed(work, task)
    return dataclasses.replace(outcome, files=files)


def _timed(work: Callable[..., Mapping[str, float] | None], task: Task) -> Outcome:
    started = time.perf_counter()
    outputs: dict[str, float] = {}
    doubts: list[str] = []
    status, reason = "done", ""
    solvers = [""]
    token, solvers_token = run_doubts.set(doubts), run_solvers.set(solvers)
    try:
        found = work(with_whole_numbers(task.point), task.folder)
        if found is None:
            raise _CannotTell
        outputs = _finite(found)
    except RunFailed as error:
        status = "timeout" if isinstance(error, RunTimeout) else "failed"
        reason = Notice(code_of(error), str(error))
    finally:
        run_doubts.reset(token)
        run_solvers.reset(solvers_token)
    seconds = time.perf_counter() - started
    return Outcome(
        status, outputs, reason, tuple(dict.fromkeys(doubts)), seconds, solver=solvers[-1]
    )


def _finite(outputs: Mapping[str, float]) -> dict[str, float]:
    if not outputs:
        raise RunFailed("The model gave no output.", code="no_result")
    for name, value in outputs.items():
        try:
            is_finite = math.isfinite(value)
        except TypeError:
            raise BadReturn(f"The output '{name}' must be one number, not {value!r:.60}.") from None
        if not is_finite:
            raise RunFailed(f"The output '{name}' is {value}.", code="not_finite")
    return {name: float(value) for name, value in outputs.items()}
