"""Kratos GeoMechanics, which has several settings that give a wrong result with the status 0."""

import json
import sys
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from surefem.errors import SurefemError, check_number
from surefem.fe_adapters.external import logs
from surefem.fe_adapters.external.commands import as_lines
from surefem.fe_adapters.external.failures import FailureInLog
from surefem.fe_adapters.external.files import STDERR, Carried
from surefem.fe_adapters.external.model import External
from surefem.fe_adapters.external.options import several
from surefem.fe_adapters.external.readers.basic import Reader
from surefem.fe_adapters.external.solvers.kratos_runner import ENDED, FAILED, REFUSED

RUNNER = "surefem-kratos.py"


class Kratos(External):
    """The stages of a Kratos GeoMechanics analysis, as a model.

    The stages run in turn on one Kratos model. A stage that does not converge fails the run.
    Settings that are known to give a wrong result without an error are refused. Install Kratos with
    ``pip install KratosGeoMechanicsApplication``.

    Parameters
    ----------
    stages : str or list of str
        The project parameters of each stage, as named in the run's folder. The files that match a
        pattern, such as ``stage_*.json``, run in the order of their numbers. List them, the mesh
        and the materials under ``templates`` or ``files``, unless ``prepare`` writes them.
    outputs : dict
        A reader for each output name.
    points : dict, optional
        Places (x, y, z) by name. Their total displacement is written to ``points.json``, under keys
        such as ``last.crown.z`` and ``last.crown.magnitude``.
    prepare : list, optional
        A Python script and its arguments, which runs first in the run's folder.
    command : list, optional
        A Python that has Kratos. By default it is the one that runs surefem.
    **options
        Any option of ``External``: ``templates``, ``files``, ``shared``, ``timeout``, ``env``,
        ``delimiters``, ``format``, ``exit_codes``, ``fail_on``, ``ignore_lines``, ``retries``,
        ``keep``, ``noise`` and ``base``.

    Examples
    --------
    This only builds the model. A real one also lists its mesh and stages under ``files``.

    >>> from pathlib import Path
    >>> import surefem as sf
    >>> _ = Path("materials.json").write_text('{"GEO_COHESION": {{ 1000 * c }} }')
    >>> dig = sf.Kratos(
    ...     "stage_*.json",
    ...     templates=["materials.json"],
    ...     points={"top": (0, 0, 0)},
    ...     outputs={"uz": sf.Json("points.json", "last.top.z")},
    ... )
    >>> dig.input_names
    ('c',)
    """

    _kind = "kratos"

    def __init__(
        self,
        stages: str | Sequence[str],
        *,
        outputs: Mapping[str, Reader],
        points: Mapping[str, Sequence[float]] | None = None,
        prepare: Sequence[Any] = (),
        command: Sequence[Any] | None = None,
        **options: Any,
    ) -> None:
        *before, python = as_lines([sys.executable] if command is None else command)
        if script := several(prepare):
            before.append([*python, *script])
        places = json.dumps(_check_points({} if points is None else points))
        solve = [*python, RUNNER, places, *_check_stages(stages)]
        super().__init__([*before, solve], outputs=outputs, **options)

    def _generated(self) -> list[str]:
        return [RUNNER]

    def _render(self, point: Mapping[str, float]) -> dict[str, Carried]:
        runner = resources.files(__package__).joinpath("kratos_runner.py").read_bytes()
        return super()._render(point) | {RUNNER: Carried(runner)}

    def _check_logs(self, folder: Path) -> None:
        has_ended = False
        for line in logs.lines_of(folder / STDERR):
            if line.startswith(REFUSED):
                raise SurefemError(line.removeprefix(REFUSED).strip())
            if line.startswith(FAILED):
                cause = logs.steady(line.removeprefix(FAILED), folder)
                raise FailureInLog(f"Kratos failed in {cause:.240}")
            has_ended |= line.startswith(ENDED)
        super()._check_logs(folder)
        if not has_ended:
            raise FailureInLog(f"Kratos did not end its last stage.{logs.tail(folder)}")


def _check_stages(stages: Any) -> list[str]:
    names = list(several(stages))
    if not names or not all(isinstance(n, str) and n and not Path(n).anchor for n in names):
        raise SurefemError(
            f'stages must name files in the run\'s folder, such as "stage_*.json", not {stages!r}.'
        )
    return names


def _check_points(points: Any) -> list[tuple[str, list[float]]]:
    if not isinstance(points, Mapping):
        raise SurefemError("points must be a table, such as { crown = [0, 0, -30] }.")
    for name, place in points.items():
        if not isinstance(place, list | tuple) or len(place) != 3:
            raise SurefemError(f"The point '{name}' must be [x, y, z], not {place!r}.")
    return [
        (name, [check_number(f"The point '{name}'", value) for value in place])
        for name, place in points.items()
    ]
