"""How the outputs of a tunnel change as its mesh is refined."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from surefem.errors import RunFailed, RunWarning, SurefemError, check_number
from surefem.fe_adapters.built_in import MeshedModel

MOST_MESHES = 20
_COARSEST = 0.5


def study_meshes(
    at_density: Callable[[float], MeshedModel],
    densities: Iterable[float],
    parameters: Mapping[str, Any],
) -> pd.DataFrame:
    """A row for each density, coarse to fine. A change is (value − finer value) / |finer value|."""
    tunnels = {density: at_density(density) for density in _checked(densities)}
    with suppress(RunFailed):  # compiles or loads the kernels, so that no row is charged for it
        at_density(_COARSEST).solve(**parameters)
    rows = []
    for density, tunnel in tunnels.items():
        start = time.perf_counter()
        try:
            solution = tunnel.solve(**parameters)
        except RunFailed as error:
            raise RunFailed(f"At mesh_density {density:g}: {error}", code=error.code) from None
        seconds = time.perf_counter() - start
        for text in solution.warnings:
            warnings.warn(f"At mesh_density {density:g}: {text}", RunWarning, stacklevel=3)
        rows.append({"elements": len(solution.mesh.cells), **solution.outputs, "seconds": seconds})
    table = pd.DataFrame(rows, index=pd.Index(tunnels, name="mesh_density"))
    if table["elements"].duplicated().any():
        warnings.warn(
            "Some densities give the same mesh, so the change between them says nothing. "
            "Choose densities that are further apart.",
            RunWarning,
            stacklevel=3,
        )
    for name in solution.outputs:
        value, finer = table[name], table[name].shift(-1)
        change = ((value - finer) / finer.abs()).mask(value == finer, 0.0)
        table.insert(list(table).index(name) + 1, f"{name}_change", change)
    return table


def _checked(densities: Iterable[float]) -> list[float]:
    given = densities if isinstance(densities, Iterable) else [densities]
    distinct = sorted({check_number("Each of densities", density) for density in given})
    if not 2 <= len(distinct) <= MOST_MESHES:
        raise SurefemError(
            f"densities must hold from 2 to {MOST_MESHES} different numbers, such as (0.5, 1, 2)."
        )
    return distinct
