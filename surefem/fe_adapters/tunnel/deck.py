"""A tunnel as a CalculiX input deck, and ``u_wall`` from the results of that deck."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from surefem.errors import RunFailed, SurefemError
from surefem.fe_adapters.fem.mesh import Indices
from surefem.fe_adapters.tunnel.layout import Layout
from surefem.tables.numbers import parse_number
from surefem.tables.writing import write_text

_POINTS = 8  # CalculiX expands a CAX8R element to a brick with eight integration points
_NEVER_YIELDS = 1e6  # times p0


def write_deck(
    path: str | os.PathLike[str], layout: Layout, p: Mapping[str, float], criterion: str
) -> Path:
    """Writes the grid and stages of the tunnel with the resolved parameters ``p``."""
    _refuse_unsupported(p, criterion)
    file = Path(path)
    if file.suffix != ".inp":
        raise SurefemError(f"CalculiX reads only files that end in .inp, not '{file.name}'.")
    lined = p.get("lining_thickness", 0) > 0
    rim = range(layout.core, layout.wall) if lined else range(0)
    rings = layout.block(range(layout.faces[-1] - layout.span_rows), rim).astype(int)
    strength = math.sqrt(3) * p["c"] if criterion == "von-mises" else None
    weights = _weights(layout)
    steps = list(_steps(layout, rings))
    lines = [
        *_preface(p, criterion, weights, len(steps)),
        *_grid(layout, rings),
        *_set("NSET", "WINDOW", weights),
        *_material("GROUND", p["E"], p["nu"], strength, p["p0"]),
        *(_material("LINING", p["lining_E"], p["lining_nu"], None, p["p0"]) if lined else ()),
        *_initial_state(layout, p),
    ]
    for number, changes in enumerate(steps, 1):
        lines += ["*STEP,NLGEOM=NO,AMPLITUDE=STEP", "*STATIC", "1.,1.,0.001,1.", *changes]
        if number == 1:
            lines += ["*DLOAD", f"OUTER,P2,{_row(p['p0'])}"]
        if number == len(steps):
            lines += ["*NODE PRINT,NSET=WINDOW", "U"]
        lines.append("*END STEP")
    write_text("\n".join(lines) + "\n", file)
    return file


def read_u_wall(deck: str | os.PathLike[str]) -> float:
    """``u_wall`` from the .dat file beside ``deck``. The exit status of ccx proves nothing."""
    source = Path(deck)
    results = source.with_suffix(".dat")
    try:
        text, printed = (f.read_text("utf-8", errors="replace") for f in (source, results))
    except OSError as error:
        raise RunFailed(f"Cannot read {error.filename}. Has CalculiX run?") from None
    last = re.search(r"^\*\* last time (\d+)$", text, re.M)
    weights = re.findall(r"^\*\* weight (\d+) (\S+)$", text, re.M)
    if last is None or not weights:
        raise SurefemError(f"{source} lacks the comments that Tunnel.to_calculix writes.")
    if results.stat().st_mtime < source.stat().st_mtime:
        raise RunFailed(f"{results} is older than its deck. Run CalculiX again.")
    blocks = re.findall(r"displacements .* WINDOW and time +(\S+)\s+((?:\s*\d+ .*\n)*)", printed)
    if not blocks or _fortran(blocks[-1][0]) != int(last[1]):
        raise RunFailed(f"CalculiX stopped before time {last[1]}, the end of the last stage.")
    rows = (line.split() for line in blocks[-1][1].splitlines())
    radial = {row[0]: _fortran(row[1]) for row in rows if len(row) == 4}
    u_wall = -sum(float(weight) * radial.get(node, math.nan) for node, weight in weights)
    if not math.isfinite(u_wall):
        raise RunFailed(f"{results} lacks a finite displacement for some node of the wall.")
    return u_wall


def _refuse_unsupported(p: Mapping[str, float], criterion: str) -> None:
    if criterion not in ("elastic", "von-mises"):
        raise SurefemError(
            f"CalculiX has no {criterion} criterion and would give the elastic answer. "
            'Export the tunnel with criterion="elastic" or "von-mises".'
        )
    for name in ("radial_density", "face_density"):
        if p.get(name, 0) > 0:
            raise SurefemError(f"A CalculiX deck cannot hold bolts. Leave out {name}, or give 0.")
    if "tensile_strength" in p:
        raise SurefemError("CalculiX has no tension cut-off. Leave out tensile_strength.")


def _weights(layout: Layout) -> dict[int, float]:
    """Simpson's rule along the wall in the window, by node."""
    wall, lengths = layout.nodes[:, 2 * layout.wall], np.diff(layout.z)
    weights = np.zeros(len(wall))
    for row in layout.window:
        weights[2 * row : 2 * row + 3] += lengths[row] * np.array([1, 4, 1])
    weights /= weights.sum()
    return {int(node): float(w) for node, w in zip(wall, weights, strict=True) if w}


def _preface(
    p: Mapping[str, float], criterion: str, weights: Mapping[int, float], steps: int
) -> Iterator[str]:
    yield f"** A deep tunnel in {criterion} ground, from surefem. x is the radius and y the axis."
    yield from (f"** {name} = {_row(value)}" for name, value in p.items())
    yield "** Run it with ccx -i NAME in an empty folder, and look for errors in what ccx prints."
    yield "** NAME.dat then lists the displacements of the set WINDOW. If they are not for the"
    yield "** last time below, the run did not finish. u_wall is minus the sum of weight * vx"
    yield "** over the nodes below, which is the mean along the wall by Simpson's rule."
    yield f"** last time {steps}"
    yield from (f"** weight {node + 1} {_row(weight)}" for node, weight in weights.items())


def _grid(layout: Layout, rings: Indices) -> Iterator[str]:
    """Eight-node elements. The lining is a second layer, on the nodes of the ground it replaces."""
    mesh, count = layout.mesh, len(layout.mesh.cells)
    cells = mesh.cells[:, :8]
    used = np.unique(cells)
    yield "*NODE"
    yield from (_row(node + 1, *mesh.points[node]) for node in used)
    yield "*ELEMENT,TYPE=CAX8R,ELSET=GROUND"
    yield from (_row(e + 1, *cells[e] + 1) for e in range(count))
    if rings.size:
        yield "*ELEMENT,TYPE=CAX8R,ELSET=LINING"
        yield from (_row(count + e + 1, *cells[e] + 1) for e in rings)
    columns = len(layout.r) - 1
    yield from _set("ELSET", "OUTER", range(columns - 1, count, columns))
    yield from _set("NSET", "ENDS", layout.nodes[[0, -1]].ravel())
    yield from ("*BOUNDARY", "ENDS,2,2")


def _material(name: str, E: float, nu: float, strength: float | None, p0: float) -> Iterator[str]:
    yield from (f"*MATERIAL,NAME={name}", "*ELASTIC", _row(E, nu))
    if strength is None:
        yield "** Never reached. The staging needs a non-linear analysis, which this card starts."
        strength = _NEVER_YIELDS * p0
    yield from ("*PLASTIC", _row(strength, 0))
    yield f"*SOLID SECTION,ELSET={name},MATERIAL={name}"


def _initial_state(layout: Layout, p: Mapping[str, float]) -> Iterator[str]:
    strain = p["p0"] * (1 - 2 * p["nu"]) / p["E"]
    values = _row(strain, strain, strain, 0, 0, 0)
    yield "** The initial stress, as a strain: TYPE=STRESS goes wrong with ADD=STRAIN FREE."
    yield "*INITIAL CONDITIONS,TYPE=PLASTIC STRAIN"
    for element in range(1, len(layout.mesh.cells) + 1):
        yield from (f"{element},{point},{values}" for point in range(1, _POINTS + 1))


def _steps(layout: Layout, rings: Indices) -> Iterator[list[str]]:
    """The changes of each step."""
    count, columns = len(layout.mesh.cells), len(layout.r) - 1
    if rings.size:
        yield ["** Nothing is dug yet: a lining removed in step 1 could not be added again."]
    dug = lined = 0
    for face in layout.faces:
        end = max(lined, min(dug, face - layout.span_rows))
        ring = rings[(rings >= lined * columns) & (rings < end * columns)]
        changes = [f"** Digging to y = {layout.z[face]:.6g}", "*MODEL CHANGE,TYPE=ELEMENT,REMOVE"]
        changes += _numbers(layout.block(range(dug, face), range(layout.wall)), 1)
        if rings.size and not dug:
            changes.append("LINING")
        if ring.size:
            changes += ["*MODEL CHANGE,TYPE=ELEMENT,ADD=STRAIN FREE", *_numbers(count + ring, 1)]
        yield changes
        dug, lined = face, end


def _set(kind: str, name: str, members: Iterable[int]) -> list[str]:
    return [f"*{kind},{kind}={name}", *_numbers(members, 10)]


def _numbers(members: Iterable[int], per_line: int) -> list[str]:
    """Nodes or elements, counted from 1."""
    numbers = [member + 1 for member in members]
    return [_row(*numbers[i : i + per_line]) for i in range(0, len(numbers), per_line)]


def _row(*values: float) -> str:
    """CalculiX silently cuts a field at 20 characters, which twelve digits never reach."""
    return ",".join(f"{value:.12g}" for value in values)


def _fortran(text: str) -> float:
    """A printed number, or NaN if it is none."""
    try:
        return parse_number(text)
    except ValueError:
        return math.nan
