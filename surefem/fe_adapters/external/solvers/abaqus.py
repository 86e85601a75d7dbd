"""Abaqus, whose launcher may exit with 0 whatever happened. Tested on a mock only."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from surefem.errors import Notice, SurefemError
from surefem.fe_adapters.external import logs
from surefem.fe_adapters.external.commands import as_lines
from surefem.fe_adapters.external.failures import FailureInLog
from surefem.fe_adapters.external.files import STDERR, STDOUT
from surefem.fe_adapters.external.model import External, PathLike
from surefem.fe_adapters.external.readers.basic import Reader
from surefem.fe_adapters.external.solvers.companions import Companions

STATUS = "job.sta"
_SUCCESS = "THE ANALYSIS HAS COMPLETED SUCCESSFULLY"
_NOT_COMPLETED = "THE ANALYSIS HAS NOT BEEN COMPLETED"
KEYWORD_LINE = re.compile(r"^[ \t]*\*(?!\*)(?:.*,[ \t\r]*\n)*.*", re.M)
INPUT = re.compile(r'(?<=,)\s*INPUT[ \t]*=[ \t]*(?:"([^"\n]+)"|([^,\s]+))', re.I)
_LAUNCHER_ERROR = re.compile(
    r"Abaqus Error|Abaqus/\w+ exited with (?:an )?error|Traceback \(most recent call last\)"
)
_OURS = re.compile(r"(?:job|input)=|(?:background|datacheck|syntaxcheck)$|queue=", re.I)


class Abaqus(External):
    r"""An Abaqus input file as a model.

    It runs ``abaqus job=job interactive``. The run counts only if ``job.sta`` says that the
    analysis completed. This recipe is tested on a mock of Abaqus, and has not been run with the
    real program.

    Parameters
    ----------
    deck : path
        The input file, which runs as ``job.inp``. It and the files that it names with ``INPUT=``
        are templates.
    outputs : dict
        A reader for each output name. It reads ``job.dat``, or a file that ``post`` writes.
    post : list, optional
        A command, or a list of commands, to run after the analysis, such as ``["abaqus", "python",
        "report.py"]``.
    command : list, default ("abaqus",)
        The launcher and its options, such as ``["abq2024", "cpus=4"]``.
    **options
        Any option of ``External``: ``templates``, ``files``, ``shared``, ``timeout``, ``env``,
        ``delimiters``, ``format``, ``exit_codes``, ``fail_on``, ``ignore_lines``, ``retries``,
        ``keep``, ``noise`` and ``base``. By default ``format`` is ".12g", which fits the 20
        characters of a number, and ``noise`` is 5e-6, for reports with six digits.

    Examples
    --------
    ``prepare`` writes the files of a run without solving it. This deck is only a sketch.

    >>> from pathlib import Path
    >>> import surefem as sf
    >>> _ = Path("wall.inp").write_text("*Elastic\n{{ 1000 * E }}, 0.2")
    >>> wall = sf.Abaqus("wall.inp", outputs={"u": sf.Listing("job.dat", "U2", row=12)})
    >>> wall.prepare({"E": 30}, Path("wall"))
    >>> print(Path("wall/job.inp").read_text())
    *Elastic
    30000, 0.2
    """

    _kind = "abaqus"

    def __init__(
        self,
        deck: PathLike,
        *,
        outputs: Mapping[str, Reader],
        post: Sequence[Any] = (),
        command: Sequence[Any] = ("abaqus",),
        **options: Any,
    ) -> None:
        inputs = Companions("deck", deck, options, "job.inp")
        inputs.add_includes(_input_files)
        *before, launcher = as_lines(command)
        for word in launcher[1:]:
            if _OURS.match(word):
                raise SurefemError(
                    f"Leave '{word}' out of command. The deck runs as 'job=job interactive', so "
                    "that the launcher waits for the whole analysis."
                )
        launcher = [word for word in launcher if word != "interactive"]
        lines = [*before, [*launcher, "job=job", "interactive"], *(as_lines(post) if post else ())]
        options = {"format": ".12g", "noise": 5e-6, **options, **inputs.options()}
        super().__init__(lines, outputs=outputs, **options)

    def _results(self) -> set[str]:
        return super()._results() | {STATUS}

    def _check_logs(self, folder: Path) -> None:
        super()._check_logs(folder)
        if not (folder / STATUS).is_file():
            raise FailureInLog(f"Abaqus wrote no {STATUS}.{_cause(folder) or logs.tail(folder)}")
        verdict = _verdict(folder / STATUS)
        if verdict == _NOT_COMPLETED:
            raise FailureInLog(f"{STATUS} says: {_NOT_COMPLETED}.{_cause(folder)}")
        if verdict != _SUCCESS:
            raise FailureInLog(f"{STATUS} does not end with {_SUCCESS}.{_cause(folder)}")
        for name in (STDERR, STDOUT):
            for line in logs.lines_of(folder / name):
                if _LAUNCHER_ERROR.search(line) and not logs.is_ignored(line, self._ignored):
                    said = logs.steady(line, folder)
                    raise FailureInLog(f"{name} says: {said:.200}{logs.tail(folder)}")

    def _suspect_lines(self, folder: Path) -> list[Notice]:
        """None: job.msg also reports harmless cut-backs, and job.sta already decides the run."""
        return []


def _input_files(text: str) -> Iterator[str]:
    for line in KEYWORD_LINE.findall(text):
        for quoted, bare in INPUT.findall(line):
            yield quoted or bare


def _verdict(status: Path) -> str:
    """The statement in the status file that no further increment follows."""
    verdict = ""
    for line in logs.lines_of(status):
        text = line.strip()
        if text.startswith(_SUCCESS):
            verdict = _SUCCESS
        elif _NOT_COMPLETED in text:
            return _NOT_COMPLETED
        elif text[:1].isdigit() or text.startswith("***ERROR"):
            verdict = ""
    return verdict


def _cause(folder: Path) -> str:
    """A sentence with the first error, which may take up several lines."""
    for name in ("job.dat", "job.msg", STATUS):
        lines = itertools.dropwhile(lambda s: "***ERROR" not in s, logs.lines_of(folder / name))
        if error := list(itertools.takewhile(str.strip, itertools.islice(lines, 3))):
            return f" {name} says: {logs.steady(' '.join(error), folder):.240}"
    return ""
