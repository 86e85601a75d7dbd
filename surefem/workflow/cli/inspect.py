"""``surefem inspect``: reader lines for what a result file or a run's folder holds."""

import contextlib
import dataclasses
import json
import keyword
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from surefem.errors import RunFailed, SurefemError, listing
from surefem.fe_adapters import CalculiXDat, Frd
from surefem.fe_adapters.external.files import RECORD, STDERR, STDOUT
from surefem.fe_adapters.external.folders import contents
from surefem.fe_adapters.external.readers import series
from surefem.fe_adapters.external.readers.basic import Reader
from surefem.fe_adapters.external.readers.contents import MESHES, examples_in
from surefem.fe_adapters.external.solvers.versions import solver_version
from surefem.formula.operations import CONSTANTS
from surefem.workflow.campaign.store import FILE_NAME

_MOST_FILES = 30
_MOST_READERS = 60
_NO_RESULTS = re.compile(
    r"(?:^|/)(?:\.|surefem-|attempt-\d+-|spooles\.out|__pycache__)"
    r"|\.(?:inp|prj|gml|py|tcl|toml|sh|bat|sta|cvg|12d|msg|com|prt)$",
    re.I,
)
_NAMING_KEYS = ("quantity", "field", "array", "heading", "column", "key", "regex", "component")
_ADVICE = (
    '# Paste the lines that you need. take = "absmax" is the largest size, without its sign.',
    '# Choose one place with id, node, at or row, and the peak over time with time = "all".',
)


def describe(path: Path) -> list[str]:
    """Lines for ``[model.outputs]``. Each has been read once, and shows its value."""
    if not path.exists():
        raise SurefemError(f"There is no {path}.")
    lines = ["[model.outputs]", *_ADVICE]
    if path.suffix == ".toml" or (path / FILE_NAME).is_file():
        path = _newest_run(path.with_suffix(".run") if path.is_file() else path)
        lines.append(f"# From the run in {path}")
    files = _results_in(path) if path.is_dir() else {_name_in_run(path): [path]}
    if not files:
        raise SurefemError(f"{path} holds no result files. Did the solver write any?")
    names: set[str] = set()
    empty = []
    for file, paths in list(files.items())[:_MOST_FILES]:
        with warnings.catch_warnings(action="ignore"):  # doubts come again in a real run
            found = list(_lines(file, paths[-1], names))
        if found:
            lines += ["", f"# {file}", *found]
        else:
            empty.append(file)
    if empty:
        lines += ["", f"# No results were recognised in {listing(empty)}."]
    if len(files) > _MOST_FILES:
        lines.append(f"# {len(files) - _MOST_FILES} more files are left out. Inspect them by name.")
    return lines


def _newest_run(campaign: Path) -> Path:
    records = list(campaign.glob(f"runs/*/{RECORD}"))
    if not records:
        raise SurefemError(
            f"{campaign} has no folder of a solver's run. Make one with 'surefem check', and "
            'with keep = "all" in [model].'
        )
    return max(records, key=lambda record: record.stat().st_mtime_ns).parent


def _name_in_run(path: Path) -> str:
    path = path.absolute()
    run = next((folder for folder in path.parents if (folder / RECORD).is_file()), path.parent)
    return path.relative_to(run).as_posix()


def _results_in(folder: Path) -> dict[str, list[Path]]:
    """The files under each name or pattern. A series of meshes counts as one."""
    names = set(contents(folder)) - _inputs_of(folder)
    names = {name for name in names if not _NO_RESULTS.search(name) and (folder / name).is_file()}
    names = {name for name in names if (folder / name).stat().st_size}
    if solver_version(folder).startswith(("CalculiX", "OpenGeoSys", "Abaqus")):
        names -= {STDOUT, STDERR}  # their logs hold only counts and residuals
    for name in [name for name in names if name.lower().endswith(".pvd")]:
        with contextlib.suppress(RunFailed):
            listed = series.collected(folder / name)
            names -= {path.relative_to(folder).as_posix() for _, path in listed}
    groups: dict[str, list[str]] = {}
    for name in series.in_order(names):
        is_mesh = name.lower().endswith(MESHES) and not name.lower().endswith(".pvd")
        groups.setdefault(series.family(name) if is_mesh else name, []).append(name)
    return {
        pattern if len(members) > 1 else members[0]: [folder / name for name in members]
        for pattern, members in groups.items()
    }


def _inputs_of(folder: Path) -> set[str]:
    try:
        return set(json.loads((folder / RECORD).read_bytes()).get("given", ()))
    except (OSError, ValueError):
        return set()


def _lines(file: str, path: Path, names: set[str]) -> Iterator[str]:
    try:
        readers = examples_in(path, file)
    except RunFailed as error:
        yield _comment(error)
        return
    except OSError as error:
        yield f"# Cannot read it: {error.strerror}."
        return
    is_of_deck = any(isinstance(reader, CalculiXDat | Frd) for reader in readers)
    is_of_deck |= path.suffix == ".dat" and path.with_suffix(".inp").is_file()
    if readers and is_of_deck and path.stem != "job":
        file = f"job{path.suffix}"
        yield f"# A deck of CalculiX or Abaqus runs as job.inp, so these lines read {file}."
    said = set()
    for reader in readers[:_MOST_READERS]:
        try:
            value = reader.read(path)
        except RunFailed as error:
            if str(error) not in said:
                yield _comment(f"{_name_for(reader)}: {error}")
            said.add(str(error))
            continue
        name = stem = _name_for(reader)
        count = 1
        while name in names:
            count += 1
            name = f"{stem}_{count}"
        names.add(name)
        yield f"{name} = {inline_table(reader, file)}  # {value:.7g}"
    if len(readers) > _MOST_READERS:
        yield f"# {len(readers) - _MOST_READERS} more of the same kind are left out."


def _comment(text: object) -> str:
    return "# " + "".join(c if c.isprintable() else " " for c in str(text))


def _name_for(reader: Reader) -> str:
    """A name that a formula can use."""
    parts = [str(getattr(reader, key, None) or "") for key in _NAMING_KEYS]
    if isinstance(getattr(reader, "column", None), int):
        parts.insert(0, Path(reader.file).stem)
    text = re.sub(r"\\[sb]|\(\[.*", " ", " ".join(parts))  # the syntax of a regular expression
    name = "_".join(re.findall(r"[A-Za-z0-9]+", text)).lower()[:40].rstrip("_")
    is_usable = name[:1].isalpha() and not keyword.iskeyword(name) and name not in CONSTANTS
    return name if is_usable else f"y_{name}".rstrip("_")


def inline_table(reader: Any, file: str) -> str:
    """The keys of a reader as a study file has them, without those that have their default."""
    given = {**vars(reader), "file": file}
    keys = [f.name for f in dataclasses.fields(reader) if given[f.name] != f.default]
    return "{ " + ", ".join(f"{key} = {toml_value(given[key])}" for key in keys) + " }"


def toml_value(value: Any) -> str:
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False)
