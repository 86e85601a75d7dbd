"""OpenGeoSys 6, which writes a result file for the step on which it fails."""

import math
import os
import re
import sysconfig
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surefem.errors import Notice, warn_of_run
from surefem.fe_adapters.external import logs
from surefem.fe_adapters.external.commands import as_lines
from surefem.fe_adapters.external.failures import FailureInLog
from surefem.fe_adapters.external.files import STDERR, STDOUT
from surefem.fe_adapters.external.model import External, PathLike
from surefem.fe_adapters.external.readers.basic import Reader, read_text
from surefem.fe_adapters.external.solvers.companions import Companions

_COMMENT = re.compile(r"<!--.*?-->", re.S)
_INCLUDE = re.compile(r"""<include\s+file\s*=\s*["']([^"']+)["']""")
_NAMED_FILE = re.compile(r"<(?:mesh|geometry|python_script|file)\b[^>]*>\s*([^<{]*?\.\w+)\s*<")
_FILE_TYPES = (".vtu", ".msh", ".gml", ".py", ".asc", ".grd", ".xyz", ".nc")
_END_TIME = re.compile(r"<t_end>\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*<")

_STEP = re.compile(
    r"(?:Time step #\d+ started\. Time:|Time stepping at step #\d+ and time) "
    r"([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
)
_ERROR = re.compile(r"(?:\[[^]]*\] *)*\[?(?:error|critical)[]:] (.+)")
"""A time and an MPI rank, each in brackets, may stand before the level."""
_UNREAD_KEY = re.compile(r"warning: ConfigTree:.*?(at path <.*)")
_REPEATED = "it will be repeated with a reduced step size"
_COMPLETED = re.compile(r"OGS (?:completed|terminated) on")


class OpenGeoSys(External):
    """An OpenGeoSys 6 project as a model.

    OpenGeoSys writes a result file even for the step on which it fails. So the run counts only if
    the log says that the simulation completed, and its last step reached ``t_end``.

    Parameters
    ----------
    project : path
        The ``.prj`` file. It and the files that it includes are templates. The meshes, geometry,
        rasters and Python script that it names are copied from beside it.
    outputs : dict
        A reader for each output name. ``Vtu`` reads the results of OpenGeoSys.
    command : list, default ("ogs",)
        The program and its options. The project's name is added to it.
    **options
        Any option of ``External``: ``templates``, ``files``, ``shared``, ``timeout``, ``env``,
        ``delimiters``, ``format``, ``exit_codes``, ``fail_on``, ``ignore_lines``, ``retries``,
        ``keep``, ``noise`` and ``base``.

    Examples
    --------
    ``prepare`` writes the files of a run without solving it. This project is only a sketch.

    >>> from pathlib import Path
    >>> import surefem as sf
    >>> _ = Path("clay.prj").write_text("<value>{{ 1e6 * E }}</value>")
    >>> peak = sf.Vtu("clay.pvd", "pressure", time="all", take="max")
    >>> clay = sf.OpenGeoSys("clay.prj", outputs={"p": peak})
    >>> clay.prepare({"E": 5}, Path("clay"))
    >>> Path("clay/clay.prj").read_text()
    '<value>5000000.0</value>'
    """

    _kind = "opengeosys"

    def __init__(
        self,
        project: PathLike,
        *,
        outputs: Mapping[str, Reader],
        command: Sequence[Any] = ("ogs",),
        **options: Any,
    ) -> None:
        inputs = Companions("project", project, options)
        for name in named_files("\n".join(inputs.add_includes(included_files))):
            inputs.add(name, "files")
        *before, last = as_lines(command)
        options |= inputs.options()
        super().__init__([*before, [*last, inputs.name]], outputs=outputs, **options)

    def _environment(self, folder: Path) -> dict[str, str]:
        """pip puts ogs beside this Python, which is not on PATH unless its folder is activated."""
        given = super()._environment(folder)
        if any(name.upper() == "PATH" for name in given):
            return given
        folders = [os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts")]
        return {**given, "PATH": os.pathsep.join(folders)}

    def _check_logs(self, folder: Path) -> None:
        super()._check_logs(folder)
        progress = _follow(folder, self._ignored)
        if not progress.is_completed:
            raise FailureInLog(
                f"OpenGeoSys did not say 'OGS completed' in {STDOUT}, as it does at the log level "
                f"info.{logs.tail(folder)}"
            )
        ends = self._end_times(folder)
        if not ends:  # a steady state
            return
        end = max(ends)
        if progress.time is None:
            text = "The log of OpenGeoSys tells no time, so the last time was not checked."
            warn_of_run(Notice("unchecked", text))
        elif progress.time < end and not math.isclose(progress.time, end, rel_tol=1e-5):
            raise FailureInLog(f"OpenGeoSys stopped before t_end = {end:g}.")

    def _end_times(self, folder: Path) -> list[float]:
        paths = (folder / name for name in self._templates)
        text = "\n".join(read_text(path) for path in paths if path.is_file())
        return [float(time) for time in _END_TIME.findall(_COMMENT.sub("", text))]

    def _suspect_lines(self, folder: Path) -> list[Notice]:
        """None: any error that is left in the log of a good run is of a step that was repeated."""
        return []


def included_files(text: str) -> list[str]:
    return _INCLUDE.findall(_COMMENT.sub("", text))


def named_files(text: str) -> list[str]:
    """The meshes, geometry, rasters and script of a project."""
    names = _NAMED_FILE.findall(_COMMENT.sub("", text))
    return [name for name in names if name.lower().endswith(_FILE_TYPES)]


@dataclass
class _Progress:
    time: float | None = None
    is_completed: bool = False


def _follow(folder: Path, ignored: Sequence[str]) -> _Progress:
    """Reads the log. An error fails the run, unless its step was then repeated."""
    progress = _Progress()
    error = ""
    is_repeated = False
    for name in (STDOUT, STDERR):
        for line in logs.lines_of(folder / name):
            if step := _STEP.search(line):
                if error and not is_repeated:
                    raise FailureInLog(_says(error, folder))
                progress.time = float(step[1])
                error, is_repeated = "", False
            elif _REPEATED in line:
                is_repeated = True
            elif _COMPLETED.search(line):
                progress.is_completed = True
            elif key := _UNREAD_KEY.search(line):
                if not logs.is_ignored(line, ignored):
                    raise FailureInLog(f"OpenGeoSys ignored a key {key[1].strip():.200}")
            elif not error:
                error = _error_in(line, ignored)
    if error:
        raise FailureInLog(_says(error, folder))
    return progress


def _error_in(line: str, ignored: Sequence[str]) -> str:
    found = _ERROR.match(line)
    return found[1] if found and not logs.is_ignored(line, ignored) else ""


def _says(error: str, folder: Path) -> str:
    cause = re.sub(r"^\S+\.(?:cpp|h):\d+ \S+ | in time step #.*", "", error)
    return f"OpenGeoSys says: {logs.steady(cause, folder):.240}"
