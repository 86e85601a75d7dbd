"""The files that a study rests on, each with its SHA-256 and its marked lines."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from surefem.core.identity.imports import imported_files
from surefem.errors import SurefemError, caught_warnings
from surefem.fe_adapters import External
from surefem.fe_adapters.external.files import Located
from surefem.fe_adapters.external.solvers.decks import study_deck
from surefem.fe_adapters.external.template import Template
from surefem.workflow.campaign.versioning.versions import from_home
from surefem.workflow.pipeline.exchange.table_runs import IMPORTED
from surefem.workflow.study import Context, Study
from surefem.workflow.study.shared_inputs import SECTIONS

_ROLES = {
    "data": "measured data",
    "points": "points of a field",
    "mesh": "mesh",
    "script": "reader",
    "matrix": "correlations",
}
"""The keys of a study file that may name a file."""
_LINE = re.compile(r", line (\d+)$")


@dataclass(frozen=True)
class SourceFile:
    name: str
    role: str
    digest: str
    located: Located | None = None
    """None for a copy that the model carries."""
    marked: tuple[tuple[int, str], ...] = ()
    """The number and text of each line that takes an input."""

    @property
    def has_changed(self) -> bool:
        return self.located is not None and not self.located.is_unchanged()


def files_at_start(study: Study, context: Context) -> list[SourceFile]:
    """The study's files, hashed before any run: the user may edit them while the solver works."""
    paths = [(study.path, "study file")]
    if study.inputs_file != study.path.absolute():
        paths.append((study.inputs_file, "shared inputs"))
    paths += _named_by_study(study)
    if study.table is not None:
        paths.append((context.folder / IMPORTED, "imported runs"))
    files = _read(study, paths)
    if isinstance(study.model, External):
        files += _of_solver(study, study.model)
    return _each_once(files)


def with_files_read(study: Study, context: Context, files: list[SourceFile]) -> list[SourceFile]:
    """The ``files``, and those that the user's code names or that its runs were seen to open."""
    is_python = (study.spec.model or {}).get("kind") == "python"
    if not (is_python or isinstance(study.model, External)):
        return files
    with caught_warnings():  # a change of the model has been told of
        identity = study.campaign(context)._identify()
    paths = [
        (Path(path), "read by the model" if source.evidence == "read" else "named by the model")
        for found in (identity.model, identity.readers)
        if found and found.form
        for path, source in found.form.files_here(found.snapshot).items()
        if path not in found.outputs
    ]
    return _each_once([*files, *_read(study, paths)])


def _named_by_study(study: Study) -> Iterator[tuple[Path, str]]:
    folder = study.path.absolute().parent
    keys = study.spec.model_dump(exclude={"quantities", "limit_states"})
    of_inputs = [keys.pop(section) for section in SECTIONS]
    named = [(study.inputs_file.parent / text, role) for text, role in _entries(of_inputs)]
    named += [(folder / text, role) for text, role in _entries(keys)]
    model = study.spec.model or {}
    if role := {"python": "model", "table": "table of runs"}.get(model.get("kind", "")):
        named.insert(0, (folder / model["file"], role))
    cheap = (study.spec.learning and study.spec.learning.cheap) or {}
    if cheap.get("kind") == "python":
        named.append((folder / cheap["file"], "cheap model"))
    for path, role in named:
        if not os.path.isfile(path):
            continue
        yield path, role
        if path.suffix == ".py":
            yield from ((each, "imported module") for each in imported_files([path], [path.parent]))
        if role == "mesh" and path.suffix.lower() == ".inp":
            with suppress(SurefemError):
                yield from ((path.parent / name, role) for name in study_deck(path).files)


def _entries(value: Any) -> Iterator[tuple[str, str]]:
    """Each text under a key that may name a file, at any depth, and its role."""
    if isinstance(value, list):
        for each in value:
            yield from _entries(each)
    elif isinstance(value, Mapping):
        for key, each in value.items():
            if key in _ROLES and isinstance(each, str):
                yield each, _ROLES[key]
            yield from _entries(each)


def _of_solver(study: Study, model: External) -> Iterator[SourceFile]:
    for name, (template, codec, _) in model._templates.items():
        source = model._sources[name]
        is_renamed = Path(name).name != source.path.name
        file = _file(study, source, f"template, run as {name}" if is_renamed else "template")
        if file.has_changed:
            yield file
            continue
        lines = source.path.read_bytes().decode(*codec).split("\n")
        marked = [(n, _printable(lines[n - 1])) for n in sorted(set(_marked_lines(template)))]
        yield replace(file, marked=tuple(marked))
    for name, copy in model._copies.items():
        yield SourceFile(name, "copied to each run", hashlib.sha256(copy.data).hexdigest())
    yield from (_file(study, each, "linked to each run") for each in model._shared.values())
    for named in model._commands.files:
        yield from (_file(study, each, "in the command") for each in named.originals.values())
    yield from _read(study, [(Path(path), "in the command") for path in model._commands.digests])


def _marked_lines(template: Template) -> Iterator[int]:
    for marker in template.markers:
        for each in (marker, *getattr(marker, "parts", ())):
            if not isinstance(each, str):
                found = _LINE.search(each.where)
                yield int(found[1]) if found else 1


def _printable(line: str) -> str:
    """A deck need not be UTF-8."""
    return line.rstrip().encode("utf-8", "replace").decode()


def _read(study: Study, paths: Iterable[tuple[Path, str]]) -> list[SourceFile]:
    files = []
    for path, role in paths:
        if os.path.isfile(path):
            with suppress(SurefemError):  # one that cannot be read was not used
                files.append(_file(study, Located.at(path.absolute()), role))
    return files


def _file(study: Study, located: Located, role: str) -> SourceFile:
    name = from_home(str(located.path), str(study.path.absolute().parent))
    path = Path(os.path.normpath(located.path) if Path(name).parts.count("..") > 2 else name)
    return SourceFile(_printable(path.as_posix()), role, located.digest, located)


def _each_once(files: list[SourceFile]) -> list[SourceFile]:
    first: dict[tuple[str, str], SourceFile] = {}
    for file in files:
        first.setdefault((file.name, file.digest), file)
    return list(first.values())
