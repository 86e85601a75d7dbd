"""Each public name has a complete numpydoc docstring, and its examples print what they show."""

import dataclasses
import doctest
import functools
import importlib
import inspect
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import surefem

PACKAGE = Path(surefem.__file__).parent
MODULES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)
RECORDED = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8").splitlines()
PACKAGES = [line.split(":")[0] for line in RECORDED if line.split(" ")[0].endswith(":")]
PUBLIC = {
    name: getattr(package, name)
    for package in map(importlib.import_module, PACKAGES)
    for name in package.__all__
}
ENTRIES = {line.split("(")[0]: "(" in line for line in RECORDED}
"""Each name and member, and whether users call it."""


def sections(thing):
    return NumpyDocString(inspect.getdoc(thing) or "")


def described(doc, *titles):
    """The names that these sections give a description."""
    entries = (entry for title in titles for entry in doc[title] if entry.desc)
    return {name.strip(" *\\") for entry in entries for name in entry.name.split(",")}


def gaps_in_call(thing):
    """What the docstring of a function, a method or a constructor leaves out."""
    doc, signature = sections(thing), inspect.signature(thing)
    named = described(doc, "Parameters", "Other Parameters")
    arguments = set(signature.parameters) - {"self"}
    if isinstance(model_parameters := getattr(thing, "parameters", None), dict):
        arguments = (arguments - {"parameters"}) | set(model_parameters)
    yield from (f"parameter {name}" for name in sorted(arguments - named))
    if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        yield from (f"no such parameter {name}" for name in sorted(named - arguments))
    gives_value = signature.return_annotation not in (None, "None") and not inspect.isclass(thing)
    if gives_value and not (doc["Returns"] or doc["Yields"]):
        yield "Returns"


def gaps_in_members(name, kind):
    attributes = described(sections(kind), "Attributes", "Parameters")
    fields = {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
    for key in (entry.split(".")[1] for entry in ENTRIES if entry.startswith(f"{name}.")):
        if key in fields:
            yield from [] if key in attributes else [f"attribute {key}"]
            continue
        member = getattr(kind, key)
        if not inspect.getdoc(member):
            yield f"{key}: a docstring"
        elif not isinstance(member, property | functools.cached_property):
            yield from (f"{key}: {gap}" for gap in gaps_in_call(member))


@pytest.mark.parametrize("name", PUBLIC, ids=lambda name: f"{PUBLIC[name].__module__}.{name}")
def test_the_docstring_is_complete(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    gaps = list(gaps_in_call(thing)) if ENTRIES[name] else []
    if inspect.isclass(thing):
        gaps += gaps_in_members(name, thing)
    if ">>> " not in "".join(sections(thing)["Examples"]):
        gaps.append("Examples")
    assert not gaps, "; ".join(gaps)


@pytest.mark.parametrize("name", MODULES)
def test_the_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name)).failed == 0
