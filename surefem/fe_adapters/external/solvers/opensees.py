"""OpenSees, which exits with 0 after a failed analysis, and sometimes in the middle of a script."""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from surefem.errors import Notice, SurefemError
from surefem.fe_adapters.external import logs
from surefem.fe_adapters.external.commands import as_lines
from surefem.fe_adapters.external.failures import FailureInLog
from surefem.fe_adapters.external.files import STDERR, STDOUT, Carried
from surefem.fe_adapters.external.model import External, PathLike
from surefem.fe_adapters.external.options import several
from surefem.fe_adapters.external.readers.basic import Reader
from surefem.fe_adapters.external.readers.pattern import compile_regex
from surefem.fe_adapters.external.scripts import modules_beside
from surefem.fe_adapters.external.solvers.companions import Companions

RUNNER = "surefem-opensees.py"
_ABSENT = "surefem: cannot import openseespy: "
_ENDED = "surefem: the script ended"
_FAILED = re.compile(r"OpenSees > analyze failed|^surefem: analyze returned")
_CAUSE = re.compile(r"Analysis::analyze.* failed")
_TCL_ERROR = "while executing"
_WRONG_MODEL = re.compile(
    r"failed to converge but going on"
    r"|no ele with tag"
    r"|load type unknown"
    r"|load to add of incorrect size"
    r"|has zero length"
    r"|dataToStore .*not recognized"
    r"|could not open file"
    r"|^surefem: a recorder has"
)
"""Messages after which OpenSees carries on with a wrong model or out of equilibrium."""


class OpenSees(External):
    """An OpenSees script as a model.

    OpenSees exits with status 0 after a failed analysis. So the run counts only if the script
    reached its end, and every ``analyze`` converged.

    Parameters
    ----------
    script : path
        An OpenSeesPy script, or a Tcl script whose name ends in ``.tcl``. It is a template. The
        Python modules beside it that it imports are copied with it.
    outputs : dict
        A reader for each output name. A recorder's file has no header, so use ``Column(file, 2)``.
    arguments : list, optional
        The script's arguments, which may hold markers.
    done_when : str, optional
        A regular expression for a line that the script prints only when its results are valid. With
        it, the script may recover from a failed ``analyze``, as by a smaller step. A Tcl script
        needs it.
    command : list, optional
        The interpreter. By default it is the Python that runs surefem, or ``["OpenSees"]`` for Tcl.
    **options
        Any option of ``External``: ``templates``, ``files``, ``shared``, ``timeout``, ``env``,
        ``delimiters``, ``format``, ``exit_codes``, ``fail_on``, ``ignore_lines``, ``retries``,
        ``keep``, ``noise`` and ``base``. ``noise`` is 5e-6 by default, as recorders write six
        digits.

    Examples
    --------
    ``prepare`` writes the files of a run without solving it. This script is only a sketch.

    >>> from pathlib import Path
    >>> import surefem as sf
    >>> _ = Path("truss.py").write_text("ops.load(2, 0, {{ -P }})")
    >>> sag = sf.Column("sag.out", 2, take="last")
    >>> truss = sf.OpenSees("truss.py", outputs={"sag": sag})
    >>> truss.prepare({"P": 50}, Path("truss"))
    >>> Path("truss/truss.py").read_text()
    'ops.load(2, 0, -50.0)'
    """

    _kind = "opensees"

    def __init__(
        self,
        script: PathLike,
        *,
        outputs: Mapping[str, Reader],
        arguments: Sequence[Any] = (),
        done_when: str | None = None,
        command: Sequence[Any] | None = None,
        **options: Any,
    ) -> None:
        inputs = Companions("script", script, options)
        self._is_tcl = inputs.path.suffix.lower() == ".tcl"
        self._done_when = _check_done_when(done_when, self._is_tcl)
        if inputs.path.is_file():
            for name in modules_beside(inputs.path):
                inputs.add(name, "files")
        if command is None:
            command = ["OpenSees" if self._is_tcl else sys.executable]
        *before, last = as_lines(command)
        last = [*last, *self._generated(), inputs.name, *several(arguments)]
        options = {"noise": 5e-6, **options, **inputs.options()}
        super().__init__([*before, last], outputs=outputs, **options)

    def readers(self) -> Any:
        return [super().readers(), self._done_when]

    def _generated(self) -> list[str]:
        return [] if self._is_tcl else [RUNNER]

    def _render(self, point: Mapping[str, float]) -> dict[str, Carried]:
        runner = resources.files(__package__).joinpath("opensees_runner.py").read_bytes()
        return super()._render(point) | dict.fromkeys(self._generated(), Carried(runner))

    def _check_logs(self, folder: Path) -> None:
        super()._check_logs(folder)
        if not (folder / STDERR).is_file() and not (folder / STDOUT).is_file():
            raise FailureInLog(f"There is no {STDERR}, where OpenSees tells of its failures.")
        cause = ""
        for line in _printed(folder):
            if line.startswith(_ABSENT):
                raise SurefemError(
                    f"Cannot import openseespy: {line.removeprefix(_ABSENT).strip()}. Install it, "
                    "or name a Python that has it in 'command'."
                )
            if _CAUSE.search(line):
                cause = line
            elif _WRONG_MODEL.search(line) and not logs.is_ignored(line, self._ignored):
                raise FailureInLog(f"OpenSees went on after: {logs.steady(line, folder):.200}")
            elif self._done_when is None and _FAILED.search(line):
                raise FailureInLog(_analysis_failed(cause or line, folder))
        self._check_end(folder)

    def _check_end(self, folder: Path) -> None:
        if not self._is_tcl and not any(line.startswith(_ENDED) for line in _printed(folder)):
            raise FailureInLog(f"The script stopped before its end.{logs.tail(folder)}")
        if self._is_tcl and any(line.strip() == _TCL_ERROR for line in _printed(folder)):
            raise FailureInLog(f"The script stopped at an error.{logs.tail(folder)}")
        if self._done_when is not None:
            stated = compile_regex(self._done_when)
            if not any(stated.search(line) for line in _printed(folder)):
                raise FailureInLog(f"The script did not print '{self._done_when}' (done_when).")

    def _suspect_lines(self, folder: Path) -> list[Notice]:
        """A script that handles failed steps leaves such lines in every log."""
        return super()._suspect_lines(folder) if self._done_when is None else []


def _check_done_when(regex: str | None, is_tcl: bool) -> str | None:
    if regex is None:
        if is_tcl:
            raise SurefemError(
                "A Tcl script can stop at an error and still exit with 0. End it with a line such "
                'as  if {$ok == 0} {puts "CONVERGED"}  and give done_when = "^CONVERGED".'
            )
        return None
    if compile_regex(regex).search(""):
        raise SurefemError(f"done_when is '{regex}', which any run meets. Give the line's words.")
    return regex


def _printed(folder: Path) -> Iterator[str]:
    for name in (STDERR, STDOUT):
        yield from logs.lines_of(folder / name)


def _analysis_failed(line: str, folder: Path) -> str:
    cause = re.sub(r" at (?:step|iteration|time)\b.*", "", logs.steady(line, folder))
    return (
        f"OpenSees: analyze failed ({cause.removeprefix('surefem: '):.160}). If the script "
        "recovers from that, let it print a line when it has succeeded, and give it as done_when."
    )
