"""From the bytes of a study file to checked keys, with errors in the file's own terms."""

import inspect
import re
import tomllib
import typing
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from surefem.errors import SurefemError, suggest
from surefem.formula.spelling import respell
from surefem.tables.decoding import decode
from surefem.workflow.study.schema import StudyFile
from surefem.workflow.study.shared_inputs import Document, shared_file, with_shared_inputs
from surefem.workflow.study.syntax_hints import check_lists_of_data, check_paths, syntax_message

MAX_BYTES = 2_000_000
_TOO_DEEP = "The file is nested too deeply."

_ODD_SPACES = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\u200b\ufeff", "")
)

T = TypeVar("T")


@contextmanager
def within(place: object) -> Iterator[None]:
    """Puts the file or section in front of any error's message."""
    try:
        yield
    except SurefemError as error:
        raise SurefemError(f"{place}: {error}") from None


def read_study_file(path: Path, schema: type[StudyFile]) -> tuple[str, StudyFile, Path]:
    """Its text, its checked keys, and the file that holds its inputs: itself or a shared one."""
    study = _read_toml(path, "study file")
    shared = shared_file(study, path.absolute().parent)
    if shared is not None:
        with within(study.keys["inputs"]):
            study = with_shared_inputs(study, _read_toml(shared, "file of inputs"))
    inputs_file = shared or path.absolute()
    try:
        return study.text, schema.model_validate(_with_one_spelling(study.keys)), inputs_file
    except RecursionError:
        raise SurefemError(_TOO_DEEP) from None
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise SurefemError(_key_message(problems[0], schema)) from None


def _read_toml(path: Path, kind: str) -> Document:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SurefemError(f"Cannot read the {kind}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise SurefemError(f"A {kind} may have at most {MAX_BYTES:,} bytes.")
    text = _tidy(decode(data))
    try:
        keys = tomllib.loads(text)
        check_paths(keys)
        check_lists_of_data(text)
    except tomllib.TOMLDecodeError as error:
        raise SurefemError(syntax_message(str(error), text)) from None
    except RecursionError:
        raise SurefemError(_TOO_DEEP) from None
    return Document(text, keys)


def call_with_keys(function: Callable[..., T], keys: Mapping[str, Any], **given: Any) -> T:
    """Calls ``function`` with a section's keys, after checking them against its arguments."""
    parameters = inspect.signature(function).parameters
    named = [n for n, p in parameters.items() if p.kind is not p.VAR_KEYWORD and n not in given]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    for key in keys:
        if key not in named and (not takes_any or key in given or key == "self"):
            raise SurefemError(f"Unknown key '{key}'. {suggest(key, named)}")
    for name in named:
        if name not in keys and parameters[name].default is inspect.Parameter.empty:
            raise SurefemError(f"The key '{name}' is missing.")
    return function(**keys, **given)


def _tidy(text: str) -> str:
    """Plain line ends, spaces and accents, in place of what editors and pasting leave."""
    text = unicodedata.normalize("NFC", text)
    return re.sub(r"\r\r\n|\r\n?", "\n", text).translate(_ODD_SPACES)


def _with_one_spelling(keys: dict[str, Any]) -> dict[str, Any]:
    """Each use of a name is spelt as its definition is. The model's own text is left as it is."""
    model = keys.get("model")
    outputs = model.get("outputs") if isinstance(model, dict) else None
    sections = [outputs, *map(keys.get, ("inputs", "quantities", "limit_states", "systems"))]
    defined = {name for section in sections if isinstance(section, dict) for name in section}

    def spelt(value: Any) -> Any:
        if isinstance(value, dict):
            return {respell(key, defined): spelt(each) for key, each in value.items()}
        if isinstance(value, list):
            return [spelt(each) for each in value]
        return respell(value, defined) if isinstance(value, str) else value

    return {key: each if key in ("inputs", "model") else spelt(each) for key, each in keys.items()}


def _key_message(problem: Any, schema: type[StudyFile]) -> str:
    *parents, key = (part for part in problem["loc"] if isinstance(part, str))
    place = f"[{'.'.join(parents)}]: " if parents else ""
    if problem["type"] == "extra_forbidden":
        hint = suggest(key, _keys_at(parents, schema))
        if parents and key in schema.model_fields:
            hint = "It belongs at the top of the file, before the first section."
        return f"{place}Unknown key '{key}'. {hint}"
    if problem["type"] == "missing":
        return f"{place}The key '{key}' is missing." if parents else f"[{key}] is missing."
    if problem["type"] == "too_short":
        return f"{place}'{key}' cannot be empty."
    found = problem["input"]
    if problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        return f"{place}{key} cannot be {found!r:.80}. {suggest(found, choices)}"
    wording = re.sub(r"dictionary.*", "table", problem["msg"].replace("Input ", ""))
    return f"{place}'{key}' {wording[0].lower()}{wording[1:]}, not {found!r:.80}."


def _keys_at(parents: list[str], section: type[BaseModel]) -> list[str]:
    for name in parents:
        if name in section.model_fields:  # else it is a name that the user chose
            section = next(_sections_in(section.model_fields[name].annotation))
    return list(section.model_fields)


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections_in(argument)
