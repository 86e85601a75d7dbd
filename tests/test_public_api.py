"""Holds the public names, signatures, flags and study-file keys, which every later release keeps.

To add to them, run this file with Python and check that the diff of public_api.txt only adds.
"""

import dataclasses
import functools
import importlib
import inspect
from pathlib import Path

import typer

import surefem
from surefem.core.hooks import ModelHooks
from surefem.fe_adapters.built_in import MeshedModel, Solution
from surefem.workflow.cli import app
from surefem.workflow.pipeline.registry import SCHEMA, SECTIONS
from surefem.workflow.study import schema
from surefem.workflow.study.models import BUILT_IN

RECORD = Path(__file__).with_name("public_api.txt")
PACKAGES = "sampling reliability surrogates fe_adapters fe_adapters.fem closed_form workflow"
# What the methods use inside is no promise; these are the classes' members in the manual.
ONLY = {"Problem": {"mode", "replace"}}
# Users get these, and do not construct them.
RETURNED = ("Result", "Solution", "State", "Runs", "Surrogate", "Selection", "Sweep", "Fits")
RETURNED += ("Convergence", "OutputDistribution", "MudWindow", "YieldMap", "Verdict")
RETURNED += ("OverTime", "Fragility", "Updated")
# These bases are not public, so their members are listed with the classes built on them.
SHARED = (ModelHooks, MeshedModel, Solution)


def arguments(function):
    try:
        signature = inspect.signature(function)
    except ValueError:
        return ""
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(bare))


def own_members(kind):
    """With those that it inherits from ``SHARED``."""
    found = {}
    for base in kind.__mro__:
        if base is not kind and base not in SHARED:
            break
        found = vars(base) | found
    return found


def members(name, kind):
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(kind) if f.name[0] != "_")
    for key, member in sorted(own_members(kind).items()):
        if key[0] != "_" and key in ONLY.get(name, {key}):
            if inspect.isroutine(member) and not isinstance(member, functools.cached_property):
                yield f"{name}.{key}{arguments(getattr(kind, key))}"
            elif isinstance(member, property | functools.cached_property):
                yield f"{name}.{key}"
    if isinstance(parameters := vars(kind).get("parameters"), dict):
        yield f"{name} parameters: {' '.join(parameters)}"


def describe():
    yield f"surefem: {' '.join(sorted(surefem.__all__))}"
    seen = set()
    for package in (surefem, *(importlib.import_module(f"surefem.{n}") for n in PACKAGES.split())):
        if package is not surefem:
            yield f"{package.__name__}: {' '.join(sorted(package.__all__))}"
        for name in sorted(package.__all__):
            if (value := getattr(package, name)) not in seen:
                seen.add(value)
                returned = name.endswith(RETURNED) and name != "Result"
                yield name if returned else f"{name}{arguments(value)}"
                if inspect.isclass(value) and issubclass(value, Exception) and arguments(value):
                    yield name  # users catch it, whatever it takes
                yield from members(name, value) if inspect.isclass(value) else ()
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        yield f"surefem {name} {' '.join(option for p in command.params for option in p.opts)}"
    yield f"model kinds: {' '.join(BUILT_IN)}"
    for section in (*vars(schema).values(), *SECTIONS, SCHEMA):
        is_section = inspect.isclass(section) and issubclass(section, schema.Section)
        if is_section and section.model_fields and section is not schema.StudyFile:
            yield f"study {section.__name__}: {' '.join(section.model_fields)}"


def test_the_public_api_is_as_recorded():
    assert sorted(describe()) == sorted(RECORD.read_text(encoding="utf-8").splitlines())


def test_the_manual_lists_every_top_level_name(root):
    page = (root / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in surefem.__all__ if f"`{name}`" not in page] == []


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in describe()), encoding="utf-8")
