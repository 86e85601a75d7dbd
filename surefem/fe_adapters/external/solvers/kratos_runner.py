"""Runs the stages of a Kratos GeoMechanics model, and refuses settings that give wrong results.

Each run gets a copy of this file. It runs in the user's Python, which need not have surefem.
Its arguments are the points, as JSON, and then the names or patterns of the stages' files.
"""

import gc
import importlib
import itertools
import json
import math
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

POINTS = "points.json"
REFUSED = "surefem: refused: "
FAILED = "surefem: failed: "
ENDED = "surefem: all stages ended"
_NEAR = 1e-6
_NODAL_LOADS = ("SURFACE_LOAD", "LINE_LOAD")
_STRING_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/', re.S)


class Refused(Exception):
    """A fault of the model's files, which every run would have."""


def say(text: str) -> None:
    print(f"\n{text}", file=sys.stderr, flush=True)


def read(name: str) -> Any:
    """The contents of a JSON file, in which Kratos allows comments."""
    try:
        text = Path(name).read_text(encoding="utf-8")
        return json.loads(_STRING_OR_COMMENT.sub(lambda found: found[1] or "", text))
    except (OSError, ValueError) as error:
        raise Refused(f"Cannot read {name}: {error}. List it in 'templates' or 'files'.") from None


def stage_files(patterns: list[str]) -> list[str]:
    """The stages in order. The files that fit one pattern are sorted by their numbers."""
    names: list[str] = []
    for pattern in patterns:
        found = [str(path) for path in Path().glob(pattern)]
        if not found:
            raise Refused(f"No stage is called {pattern}. List it in 'templates' or 'files'.")
        found.sort(key=lambda name: (numbers_in(name), name))
        for one, other in itertools.pairwise(found):
            if numbers_in(one) == numbers_in(other):
                raise Refused(
                    f"{pattern} fits {one} and {other}, and their numbers do not tell which comes "
                    "first. Number the stages, or list their names in order."
                )
        for name in found:
            if name in names:
                raise Refused(f"The stage {name} is listed twice. List each stage once.")
        names += found
    return names


def numbers_in(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def processes(stage: Any) -> Iterator[tuple[str, Any]]:
    """The kind and the settings of each process of a stage.

    Kratos names a process by its module or by its class. So that both are known, the kind is that
    name in lower case and without underscores, such as "jsonoutputprocess".
    """
    for group in ("processes", "output_processes"):
        for process in itertools.chain(*stage.get(group, {}).values()):
            kind = process.get("name", process.get("python_module", ""))
            settings = process.get("parameters", process.get("Parameters", {}))
            yield kind.lower().replace("_", ""), settings


def listed_words(settings: Any) -> Iterator[str]:
    """The texts in lists at any depth, which is where an output names its variables."""
    if isinstance(settings, dict):
        for value in settings.values():
            yield from listed_words(value)
    elif isinstance(settings, list):
        for value in settings:
            yield from [value] if isinstance(value, str) else listed_words(value)


def check_stages(stages: list[tuple[str, Any]]) -> None:
    for number, (name, stage) in enumerate(stages):
        solver = stage.get("solver_settings", {})
        if solver.get("number_cycles") != 1:
            raise Refused(
                f'{name} needs "number_cycles": 1. After a cut-back Kratos can lose a prescribed '
                "displacement and still succeed. Use a smaller time_step instead."
            )
        if materials := solver.get("material_import_settings", {}).get("materials_filename"):
            check_materials(materials)
        if number > 0:
            check_outputs(name, stage)
    check_resets(stages)


def check_materials(name: str) -> None:
    for entry in read(name).get("properties", []):
        material = entry.get("Material", {})
        values = material.get("Variables", {})
        law = material.get("constitutive_law", {}).get("name", "")
        is_idle = "GeoMohrCoulombLaw" in law and not values.get("GEO_ENABLE_TENSION_CUT_OFF")
        if is_idle and "GEO_TENSILE_STRENGTH" in values:
            raise Refused(
                f"{name} gives GEO_TENSILE_STRENGTH without GEO_ENABLE_TENSION_CUT_OFF, which can "
                "fill the log with hundreds of megabytes. Remove it, or set the second to true."
            )


def check_outputs(name: str, stage: Any) -> None:
    for kind, settings in processes(stage):
        words = {re.sub(r"_[XYZ]$", "", word) for word in listed_words(settings)}
        if "output" in kind and "DISPLACEMENT" in words and "TOTAL_DISPLACEMENT" not in words:
            raise Refused(
                f"{name} writes DISPLACEMENT, which starts again at each stage. Write "
                "TOTAL_DISPLACEMENT, or both if you want the stage's own."
            )


def check_resets(stages: list[tuple[str, Any]]) -> None:
    resets = []
    for name, stage in stages[1:]:
        solver = stage["solver_settings"]
        if solver.get("reset_displacements", solver.get("reset_totals")):
            resets.append(name)
    if len(resets) > 1:
        raise Refused(
            f"{resets[0]} and {resets[1]} both have reset_totals, which discards the displacements "
            "so far. Keep it in the one stage from which they count."
        )
    has_k0 = any("k0procedure" in kind for kind, _ in processes(stages[0][1]))
    if has_k0 and len(stages) > 1 and not resets:
        raise Refused(
            "TOTAL_DISPLACEMENT would include the settlement of the K0 stage. Give "
            f'{stages[1][0]} "reset_totals": true.'
        )


def check_loads(name: str, stage: Any, nodes_of: Callable[[str], set[int]]) -> None:
    """Refuses different loads on one node: Kratos would keep only the later one."""
    loads = [each for _, each in processes(stage) if each.get("variable_name") in _NODAL_LOADS]
    for one, other in itertools.combinations(loads, 2):
        first, second = one.get("model_part_name"), other.get("model_part_name")
        if not first or not second or one["variable_name"] != other["variable_name"]:
            continue
        differ = {**one, "model_part_name": ""} != {**other, "model_part_name": ""}
        if first != second and differ and nodes_of(first) & nodes_of(second):
            raise Refused(
                f"{name} gives different values of {one['variable_name']} to {first} and {second}, "
                "which share nodes. A node holds only one. Keep the loaded faces apart."
            )


def has_empty_list(value: Any) -> bool:
    if isinstance(value, dict):
        return any(has_empty_list(each) for each in value.values())
    return bool(value == [])


def check_written(stage: Any) -> None:
    for kind, settings in processes(stage):
        file = settings.get("output_file_name")
        if kind.endswith("jsonoutputprocess") and file and has_empty_list(read(file)):
            raise Refused(f"{file} has empty lists. Lower time_frequency to the stage's length.")


def elements_around(part: Any, points: dict[str, list[float]]) -> dict[str, list[Any]]:
    """For each point, the elements with an area or a volume whose bounding boxes hold it."""
    found: dict[str, list[Any]] = {name: [] for name in points}
    for element in part.Elements:
        if element.GetGeometry().LocalSpaceDimension() < 2:
            continue
        corners = [(node.X0, node.Y0, node.Z0) for node in element.GetNodes()]
        box = [(min(axis) - _NEAR, max(axis) + _NEAR) for axis in zip(*corners, strict=True)]
        for name, place in points.items():
            if all(low <= at <= high for at, (low, high) in zip(place, box, strict=True)):
                found[name].append(element)
    return found


def displacement_at(kratos: Any, elements: list[Any], name: str, place: list[float]) -> Any:
    """TOTAL_DISPLACEMENT, interpolated in the one of these elements that holds the point."""
    model = kratos.Model()
    near = model.CreateModelPart("near")
    for element in elements:
        if not element.IsDefined(kratos.ACTIVE) or element.Is(kratos.ACTIVE):
            near.AddElement(element)
    shape = kratos.Vector()
    locator = kratos.BruteForcePointLocator(near)
    number = locator.FindElement(kratos.Point(*place), shape, kratos.Configuration.Initial, _NEAR)
    if number < 0:
        raise Refused(f"The point {name} at {place} is outside the mesh or dug away. Move it.")
    total = kratos.KratosGlobals.GetVariable("TOTAL_DISPLACEMENT")
    moves = [node.GetSolutionStepValue(total) for node in near.GetElement(number).GetNodes()]
    x, y, z = (sum(n * move[i] for n, move in zip(shape, moves, strict=True)) for i in range(3))
    return {"x": x, "y": y, "z": z, "magnitude": math.hypot(x, y, z)}


def solve(stages: list[tuple[str, Any]], points: dict[str, list[float]]) -> None:
    try:
        kratos = importlib.import_module("KratosMultiphysics")
        geo = importlib.import_module(
            "KratosMultiphysics.GeoMechanicsApplication.geomechanics_analysis"
        )
    except ImportError as error:
        raise Refused(
            f"Cannot import Kratos: {error}. Run pip install KratosGeoMechanicsApplication, or "
            "give a Python that has it as 'command'."
        ) from None
    version = kratos.Kernel.Version().replace('"', "")
    say(f"surefem: Kratos {version}")
    model = kratos.Model()
    history = {}
    near: dict[str, list[Any]] = {}
    for name, stage in stages:
        analysis = geo.GeoMechanicsAnalysis(model, kratos.Parameters(json.dumps(stage)))
        try:
            analysis.Initialize()
            check_loads(name, stage, lambda part: {node.Id for node in model[part].Nodes})
            analysis.RunSolutionLoop()
            analysis.Finalize()
        except RuntimeError as error:
            say(f"{FAILED}{name}: {' '.join(str(error).split())}")
            raise
        check_written(stage)
        if points and not near:
            near = elements_around(model[stage["solver_settings"]["model_part_name"]], points)
        history[name] = {
            key: displacement_at(kratos, near[key], key, place) for key, place in points.items()
        }
        del analysis
        gc.collect()  # or every stage's matrices stay in memory
    last = history[stages[-1][0]]
    Path(POINTS).write_text(json.dumps({"stages": history, "last": last}, indent=1))


def main() -> None:
    points, *patterns = sys.argv[1:]
    try:
        stages = [(name, read(name)) for name in stage_files(patterns)]
        check_stages(stages)
        solve(stages, dict(json.loads(points)))
    except Refused as error:
        say(f"{REFUSED}{error}")
        sys.exit(1)
    say(ENDED)


if __name__ == "__main__":
    main()
