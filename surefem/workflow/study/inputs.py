"""``[inputs]`` and ``[correlation]``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from surefem.errors import Notice, SurefemError, check_number, suggest
from surefem.sampling import Inputs, RandomField, make_distribution
from surefem.tables import match_columns, read_table
from surefem.workflow.study.measured import fit_measured
from surefem.workflow.study.parsing import call_with_keys, within


def build_inputs(
    entries: Mapping[str, Any], correlation: Mapping[str, float], folder: Path
) -> tuple[Inputs, tuple[str, ...]]:
    """The inputs, and the warnings of those fitted to data. Paths are relative to ``folder``."""
    variables: dict[str, Any] = {}
    units, doubts = {}, []
    for name, entry in entries.items():
        with within(f"[inputs] {name}"):
            if isinstance(entry, dict):
                keys = dict(entry)
                if "unit" in keys:
                    units[name] = keys.pop("unit")
                field = keys.pop("field", None)
                if "data" in keys:
                    given = {"name": name, "unit": units.get(name), "folder": folder}
                    variables[name], found = call_with_keys(fit_measured, keys, **given)
                    doubts.append(Notice("fitted_input", f"Input '{name}': {' '.join(found)}"))
                else:
                    variables[name] = _variable(keys)
                if field is not None:
                    with within("field"):
                        variables[name] = _field(variables[name], field, folder)
            else:
                variables[name] = _constant(entry)
    with within("[inputs]"):
        inputs = Inputs(variables, units=units)
    with within("[correlation]"):
        pairs = {_pair(key): rho for key, rho in correlation.items()}
        return inputs.replace(correlation=pairs), tuple(doubts)


def _variable(keys: dict[str, Any]) -> Any:
    if "dist" in keys:
        return make_distribution(keys.pop("dist"), **keys)
    if "value" in keys:
        return call_with_keys(_constant, keys)
    alike = [key for key in keys if key.lower().startswith("dis") or key in ("type", "kind")]
    hint = f"Unknown key '{alike[0]}'. {suggest('dist', ['dist'])} " if alike else ""
    raise SurefemError(f'{hint}Give a distribution, as in dist = "normal", or a constant value.')


def _field(marginal: Any, keys: Any, folder: Path) -> RandomField:
    if isinstance(marginal, float) or not isinstance(keys, dict):
        raise SurefemError(
            "Give a distribution, and a table such as field = { length = 5, box = [0, 20] }."
        )
    if isinstance(keys.get("points"), str):
        keys = keys | {"points": _read_points(folder / keys["points"])}
    return call_with_keys(RandomField, keys, marginal=marginal)


def _read_points(path: Path) -> Any:
    table = read_table(path)
    headers = match_columns(table, ["x", "r", "y", "z"])
    if not headers or {"x", "r"} <= headers.keys():
        raise SurefemError(f"{path} needs a column for each axis, named x (or r), y and z.")
    return table[[headers[axis] for axis in "xryz" if axis in headers]].to_numpy()


def _constant(value: Any) -> float:
    return check_number("A constant", value)


def _pair(key: str) -> tuple[str, str]:
    names = [name.strip() for name in key.split(",")]
    if len(names) != 2:
        raise SurefemError(f'A key names two inputs, as in "c, phi" = -0.5, not "{key}".')
    return names[0], names[1]
