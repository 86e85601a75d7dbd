"""The answers of a study's latest run, which are reused while nothing that they rest on changes.

Learning, the methods and the report's pictures take seconds even when no solver run is due. Their
results are kept as JSON in one note of the campaign store, under a key of all that went into them.
"""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import surefem
from surefem.core.fingerprint import fingerprint
from surefem.errors import Notice, SurefemError, caught_warnings
from surefem.reliability import Result
from surefem.workflow.campaign.store import FILE_NAME, open_store
from surefem.workflow.pipeline.note.files import SourceFile
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.pipeline.results_file import versions
from surefem.workflow.report.blocks import Block, Chapter, Grid, Pictures, Words
from surefem.workflow.study import Context, Study

_NOTE = "answers"
_RECORDS = {kind.__name__: kind for kind in (Result, Chapter, Words, Grid, Pictures)}
"""The only classes that the note can hold."""


@dataclass
class Answers:
    """What a run of a study worked out from its solver runs."""

    limit_states: dict[str, dict[str, Result]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    """The warnings about the study that the methods added."""
    learned_points: dict[str, list[float]] | None = None
    """The inputs of the runs that learning used. None if the study does not learn."""
    drawn: dict[str, list[Any]] = field(default_factory=dict)
    """The slow parts of the report, by name."""


class Resume:
    """Looks up the earlier answers at the start of a run, and keeps the new ones at its end."""

    def __init__(self, study: Study, context: Context, files: list[SourceFile]) -> None:
        self._study, self._context, self._files = study, context, files
        self._start = None
        if _rests_on_stored_runs(study):
            self._start = [_given(study, context, files), *self._model_and_store()]
        earlier = self._earlier()
        self.is_unchanged = earlier is not None
        self.answers = earlier or Answers()

    @property
    def learned_points(self) -> pd.DataFrame | None:
        """The points that learning would use again, if they are known."""
        points = self.answers.learned_points
        return None if points is None else pd.DataFrame(points)

    def drawn(self, name: str, draw: Callable[[], Iterable[Block | Chapter]]) -> list[Any]:
        """The part of the report with this name. ``draw`` is called only if it is not kept."""
        if name not in self.answers.drawn:
            self.answers.drawn[name] = list(draw())
        return self.answers.drawn[name]

    def keep(self, found: StudyResult) -> None:
        """Stores the answers, unless something changed while they were being worked out."""
        if self._start is None or self.is_unchanged or _code_digest() != _LOADED_CODE:
            return
        is_edited = any(file.has_changed for file in self._files)
        if is_edited or self._model_and_store() != self._start[1:]:
            return
        if found._lessons is not None and not found._lessons.main.results:
            return  # learning still waits for its first runs
        self.answers.limit_states = {
            name: {method: _with_no_run_solved(result) for method, result in results.items()}
            for name, results in found.limit_states.items()
        }
        if found._lessons is not None:
            points = found._lessons.points
            self.answers.learned_points = {name: points[name].tolist() for name in points}
        # The study's files are written by now. A note that cannot be stored only costs time.
        with suppress(_NotPlain, SurefemError), open_store(self._context.folder) as store:
            key = [*self._start, store.digest(without=_NOTE)]
            store.save_note(_NOTE, {"key": key, "answers": _encode(vars(self.answers))})

    def _earlier(self) -> Answers | None:
        folder = self._context.folder
        if self._start is None or self._context.retry or not (folder / FILE_NAME).is_file():
            return None
        with open_store(folder) as store:
            note = store.note(_NOTE)
            if note is None or note["key"][:-1] != self._start:
                return None
            if note["key"][-1] != store.digest(without=_NOTE):
                return None
        return Answers(**_decode(note["answers"]))

    def _model_and_store(self) -> list[Any]:
        """The model's version, and a count that grows whenever a stored run is replaced."""
        study, context = self._study, self._context
        with caught_warnings():  # a change of the model has been reported already
            identity = study.campaign(context)._identify()
        replaced = 0
        if (context.folder / FILE_NAME).is_file():
            with open_store(context.folder) as store:
                replaced = store.count_replaced()
        return [identity.key, identity.readers_key, replaced]


def _given(study: Study, context: Context, files: list[SourceFile]) -> str:
    """A digest of the study, its files, and the programs that work out and draw its answers."""
    libraries = [metadata.version(name) for name in ("pandas", "matplotlib")]
    programs = [_LOADED_CODE, versions(), libraries]
    digests = [(file.name, file.digest) for file in files]
    return fingerprint([study.text, digests, study.inputs.given, context.jobs, programs])


def _rests_on_stored_runs(study: Study) -> bool:
    """Whether the answers come from one campaign's runs, and nothing later needs learning's fit.

    A function that the methods call directly may read files that no campaign has watched.
    """
    if study.model is None or study.cheap is not None:
        return False
    if any(section.learns or section.standalone for section in study.sections):
        return False
    return study.surrogate is not None or (study.learning is not None and not study.methods)


def _with_no_run_solved(result: Result) -> Result:
    """The result as a later run of the study would give it, with all its runs from the store."""
    if "solved_runs" not in result.details:
        return result
    return dataclasses.replace(result, details={**result.details, "solved_runs": 0})


def _code_digest() -> str:
    """A digest of surefem's source files, since a checkout changes without a new version."""
    digest = hashlib.sha256()
    with suppress(OSError):  # a file that goes meanwhile leaves a digest that matches nothing
        for path in sorted(Path(surefem.__file__).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


_LOADED_CODE = _code_digest()


class _NotPlain(Exception):
    """A value would not come back from JSON as it is."""


def _encode(value: Any) -> Any:
    """JSON in which each container is tagged with its type, so that ``_decode`` restores it."""
    kind = type(value)
    if isinstance(value, np.generic):
        return _encode(value.item())
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is Notice:
        return ["notice", value.code, str(value), value.subject]
    if kind in (list, tuple):
        return [kind.__name__, *map(_encode, value)]
    if kind is dict:
        return ["dict", *map(_encode, value.items())]
    if kind in _RECORDS.values():
        fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        return [kind.__name__, _encode(fields)]
    raise _NotPlain


def _decode(data: Any) -> Any:
    if not isinstance(data, list):
        return data
    tag, items = data[0], [_decode(item) for item in data[1:]]
    if tag == "notice":
        notice = Notice(items[0], items[1])
        notice.subject = items[2]
        return notice
    if tag in _RECORDS:
        return _RECORDS[tag](**items[0])
    return {"list": list, "tuple": tuple, "dict": dict}[tag](items)
