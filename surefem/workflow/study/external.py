"""``[model]`` for the kinds that run another program."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from surefem import fe_adapters
from surefem.core.model import Model
from surefem.errors import SurefemError, suggest
from surefem.workflow.study.parsing import call_with_keys, within

EXTERNAL: dict[str, Callable[..., Model]] = {
    "external": fe_adapters.External,
    "calculix": fe_adapters.CalculiX,
    "dakota": fe_adapters.Dakota,
    "abaqus": fe_adapters.Abaqus,
    "kratos": fe_adapters.Kratos,
    "opengeosys": fe_adapters.OpenGeoSys,
    "opensees": fe_adapters.OpenSees,
}


def build_external(
    kind: str, keys: Mapping[str, Any], folder: Path, load: Callable[[Path, str, str], Any]
) -> Model:
    """``load`` takes a function from a Python file of the study."""
    known = {
        name
        for model in (EXTERNAL[kind], fe_adapters.External)
        for name in inspect.signature(model).parameters
    } - {"options", "base"}
    for key in keys:
        if key not in known:
            raise SurefemError(f"Unknown key '{key}'. {suggest(key, sorted(known))}")

    def parser(file: str, script: str, function: str) -> fe_adapters.Parser:
        return fe_adapters.Parser(file, load(folder, script, function))

    readers = {
        "regex": fe_adapters.Pattern,
        "column": fe_adapters.Column,
        "key": fe_adapters.Json,
        "quantity": fe_adapters.CalculiXDat,
        "field": fe_adapters.Frd,
        "array": fe_adapters.Vtu,
        "heading": fe_adapters.Listing,
        "function": parser,
    }
    keys = dict(keys)
    if kind != "dakota" and isinstance(outputs := keys.get("outputs"), Mapping):
        keys["outputs"] = {name: _reader(name, table, readers) for name, table in outputs.items()}
    return call_with_keys(EXTERNAL[kind], keys, base=folder)


def _reader(name: str, table: Any, readers: Mapping[str, Any]) -> Any:
    """The reader is told by the one key that only it has."""
    with within(f"output '{name}'"):
        if not isinstance(table, Mapping):
            raise SurefemError(
                "Write a table, such as { file = \"out.txt\", regex = 'u = (\\S+)' }."
            )
        chosen = [key for key in readers if key in table]
        if len(chosen) == 1:
            return call_with_keys(readers[chosen[0]], table)
        known = sorted({key for r in readers.values() for key in inspect.signature(r).parameters})
        for key in table:
            if key not in known:
                raise SurefemError(f"Unknown key '{key}'. {suggest(key, known)}")
        raise SurefemError(f"Give exactly one of the keys {', '.join(readers)}.")
