"""What the logs of any program say: a known solver's failure, and lines that look like one."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from surefem.errors import Notice, warn_of_run
from surefem.fe_adapters.external import logs
from surefem.fe_adapters.external.failures import FailureInLog
from surefem.fe_adapters.external.files import STDERR, STDOUT


@dataclass(frozen=True)
class Statement:
    """The words with which a solver says that its analysis failed, though it may exit with 0."""

    kind: str
    files: tuple[str, ...]
    words: str
    recovery: bytes = b""
    """A pattern in a script that looks at the failure, and so may have recovered from it."""


_USES_ANALYZE = rb"(?m)^[^#\n]*(?:[=\[]|\b(?:if|while|return|not)\b)\s*[\w.]*\banalyze\b"
STATEMENTS = (
    Statement("opensees", (STDOUT, STDERR), "OpenSees > analyze failed", _USES_ANALYZE),
    Statement("abaqus", ("*.sta",), "THE ANALYSIS HAS NOT BEEN COMPLETED"),
    Statement("abaqus", (STDOUT, STDERR), "Abaqus/Analysis exited with error"),
    Statement("opengeosys", (STDOUT, STDERR), "OGS terminated with error"),
)

_LOGS = ("*.log", "*.sta", "*.msg", "*.err", "*.out", "*.f06")
_SUSPECT = re.compile(
    r"(?i:\b(?:fail(?:s|ed|ure)? to converge|(?:not|never) converged?|no convergence"
    r"|non-?convergence|convergence (?:not (?:achieved|reached)|fail(?:ed|ure))"
    r"|diverged|diverging|divergence detected|singular matrix|matrix (?:is )?singular"
    r"|(?:analy[sz]\w+|solution|solver?|job|run|step|calculation|simulation) (?:has |was )?failed"
    r"|not (?:been )?completed|aborted|aborting|abnormal termination|error termination"
    r"|fatal (?:error|message)|segmentation fault|out of memory)\b)"
    r"|Traceback \(most recent call last\)"
    r"|(?i:\*+ ?(?:error|fatal)\b)"
    r"|^\W*(?:ERROR|FATAL)\b(?! *(?:=|[A-Z]*(?:NORM|ESTIM|TOLER|MESSAGES)))"
    r"|^\W*(?i:error|fatal|critical):"
)
_NUMBER = re.compile(r"[-+]?\d[\d.]*(?:[eEdD][-+]?\d+)?")
_NUMBER_FOLLOWS = re.compile(r"\s*[-+]?[\d.]+(?:[eEdD][-+]?\d+)?\W*$")
_NONE_BEFORE = re.compile(r"(?:(?<![\w.])0|\bno|\bnot|\bif|\bwithout)\s+(?:\w+\s+){0,2}$", re.I)
_NONE_AFTER = re.compile(r"[\w ]{0,30}[:=]\s*(?:0|no|none|false)\s*$", re.I)
_ECHO = re.compile(r"\s*(?:[#!$%]|//|\*\* )")
_ITERATION = "no convergence"
"""As a whole line, this is what CalculiX prints after each iteration but the last."""
_MOST_BYTES = 1_000_000
"""How much of each end of a log is searched for suspect lines."""


def check_statements(
    folder: Path, ignored: Sequence[str], scripts: Sequence[bytes], *, but: str = ""
) -> None:
    """Fails a run whose solver says that it failed. The solver ``but`` is skipped.

    If one of the ``scripts``, or a script in the folder, may have recovered from the failure, the
    run only gets a warning.
    """
    for statement in (each for each in STATEMENTS if each.kind != but):
        said = next(_statements_in(folder, statement, ignored), None)
        if said is None:
            continue
        advice = "If the results hold all the same, list these words under ignore_lines."
        texts = [*scripts, *(p.read_bytes() for p in logs.matching(folder, ("*.py", "*.tcl")))]
        if not (statement.recovery and any(re.search(statement.recovery, t) for t in texts)):
            raise FailureInLog(f"{said}. {advice}")
        doubt = (
            f"{said}. It counts as done, as the script may have recovered. To be sure, use "
            f'kind = "{statement.kind}" with done_when'
        )
        warn_of_run(Notice("doubtful_output", f"{doubt}. {advice}"))


def _statements_in(folder: Path, statement: Statement, ignored: Sequence[str]) -> Iterator[str]:
    for path in logs.matching(folder, statement.files):
        for line in logs.lines_with(statement.words, path):
            if not logs.is_ignored(line, ignored):
                yield f"{path.name} says: {logs.steady(line, folder):.200}"


def suspect_lines(folder: Path, ignored: Sequence[str]) -> list[Notice]:
    """A warning for the first line of each log that looks like failure, with a fail_on for it."""
    notices = []
    for path in logs.matching(folder, _LOGS):
        if path.name.startswith("attempt-"):  # those attempts are known to have failed
            continue
        for line, words in _suspects(path):
            if not logs.is_ignored(line, ignored):
                notices.append(_notice(path.name, line, words))
                break
    return notices


def _suspects(path: Path) -> Iterator[tuple[str, str]]:
    text = logs.both_ends(path, _MOST_BYTES)
    if "\0" in text:
        return
    for line in text.splitlines():
        found = _SUSPECT.search(line)
        if found is None or _ECHO.match(line) or line.strip() == _ITERATION:
            continue
        before, after = line[: found.start()], line[found.end() :]
        is_count = _NONE_BEFORE.search(before) or _NONE_AFTER.match(after)
        is_measure = found[0].endswith(":") and _NUMBER_FOLLOWS.match(after)  # "error: 1e-9"
        if not is_count and not is_measure:
            yield line, found[0].strip()


def _notice(name: str, line: str, words: str) -> Notice:
    listed = _as_list(words)
    rule = listed if name in (STDOUT, STDERR) else f'{{ "{name}" = {listed} }}'
    return Notice(
        "suspect_log",
        f'A run counts as done, but its {name} says "{" ".join(line.split()):.160}". If that '
        f"means failure, add fail_on = {rule} to [model]. If not, add ignore_lines = "
        f"{_as_list(line.strip()[:60])}.",
    )


def _as_list(text: str) -> str:
    """In TOML, a list of one regular expression for this text, whatever numbers it holds."""
    pieces = (re.sub(r"([][\\.*+?^$(){}|])", r"\\\1", piece) for piece in _NUMBER.split(text))
    regex = r"\S+".join(pieces).replace("'", ".")
    return f"['{regex}']"
