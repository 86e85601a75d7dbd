"""CalculiX, whose exit status of 0 proves nothing."""

import math
import re
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from surefem.errors import Notice, SurefemError, check_choice, warn_of_run
from surefem.fe_adapters.external import calculix_deck as decks
from surefem.fe_adapters.external import logs
from surefem.fe_adapters.external.commands import as_lines
from surefem.fe_adapters.external.failures import FailureInLog
from surefem.fe_adapters.external.files import STDOUT, Carried, Loader, inner_name, named_paths
from surefem.fe_adapters.external.model import External, PathLike
from surefem.fe_adapters.external.process import execute
from surefem.fe_adapters.external.readers.basic import Reader, number, read_text
from surefem.fe_adapters.external.readers.calculix_dat import CalculiXDat, blocks_in
from surefem.fe_adapters.external.readers.calculix_modes import (
    BUCKLING,
    CHECKED_FACTORS,
    checked_factors,
)
from surefem.fe_adapters.external.solvers import buckling

_ERROR = re.compile(r"\*ERROR.*(?:\n {6,}\S.*){0,2}")
_IGNORED = re.compile(r"Card image cannot be inter.*(?:\n.*Card image:\n(.*))?")
_UNKNOWN_SET = re.compile(r"\*WARNING reading \*\w+ (?:PRINT|FILE)[^*]{0,120}does not exist")
_INCREMENT = re.compile(r"^ *\d+ +\d+ +\d+ +\d+ +(\S+)", re.M)  # a failed attempt has a U
_GUARDS = ("buckling", "end_time", "errors", "ignored_cards", "staging", "unknown_sets")


class CalculiX(External):
    r"""A CalculiX deck as a model.

    It runs ``ccx -i job``. CalculiX can exit with status 0 after an error, so the run counts only
    if the log shows no error and the analysis reached the end of its last step. Decks that CalculiX
    is known to solve wrongly are refused.

    Parameters
    ----------
    deck : path
        The input file, which runs as ``job.inp``. It and the files that it includes are templates.
    outputs : dict
        A reader for each output name. ``CalculiXDat`` and ``Frd`` read the files of CalculiX.
    command : list, default ("ccx",)
        The program. ``-i job`` is added to it.
    accept : list of str, optional
        The checks to turn off: "buckling", "end_time", "errors", "ignored_cards", "staging" and
        "unknown_sets".
    **options
        Any option of ``External``: ``templates``, ``files``, ``shared``, ``timeout``, ``env``,
        ``delimiters``, ``format``, ``exit_codes``, ``fail_on``, ``ignore_lines``, ``retries``,
        ``keep``, ``noise`` and ``base``. By default ``format`` is ".12g", which fits the 20
        characters that CalculiX reads, and ``noise`` is 5e-7.

    Examples
    --------
    ``prepare`` writes the files of a run without solving it. This deck is only a sketch.

    >>> from pathlib import Path
    >>> import surefem as sf
    >>> deck = ["*ELASTIC", "{{ 1000 * E }}, 0.3", "*STEP", "*STATIC", "*END STEP"]
    >>> _ = Path("pipe.inp").write_text("\n".join(deck))
    >>> u = sf.CalculiXDat("displacements", "BORE", "vx", id=1)
    >>> pipe = sf.CalculiX("pipe.inp", outputs={"u": u})
    >>> pipe.prepare({"E": 210}, Path("pipe"))
    >>> Path("pipe/job.inp").read_text().splitlines()[1]
    '210000, 0.3'
    """

    def __init__(
        self,
        deck: PathLike,
        *,
        outputs: Mapping[str, Reader],
        command: Sequence[Any] = ("ccx",),
        accept: Sequence[str] = (),
        **options: Any,
    ) -> None:
        self._accepted = [accept] if isinstance(accept, str) else list(accept)
        for guard in self._accepted:
            check_choice("accept", guard, _GUARDS)
        base = Path(options.get("base", ".")).absolute()
        [(_, path)] = named_paths("deck", [deck], base)
        given = {
            option: dict(named_paths(option, options.get(option, ()), base))
            for option in ("templates", "files", "shared")
        }
        templates, loader = {**given["templates"], "job.inp": path}, Loader()
        self._included: set[str] = set()

        def included(name: str) -> str:
            if Path(name).is_absolute() or ".." in Path(name).parts:
                raise SurefemError(
                    f"The deck includes {name}, outside its own folder. Include it by its name "
                    "alone, and list its path under 'files' or 'shared'."
                )
            name = inner_name(name)
            self._included.add(name)
            top, _, rest = name.partition("/")
            if name in given["shared"]:
                return given["shared"][name].read_text("latin-1")
            if name in given["files"] or top in given["files"]:
                source = given["files"].get(name) or given["files"][top] / rest
            else:
                source = templates.setdefault(name, path.parent / name)
            return checked(source)

        def checked(source: Path) -> str:
            text = loader.load(source).data.decode("latin-1")
            decks.check_fields(source.name, text)
            return text

        cards = decks.parse(decks.expand(checked(path), included))
        self._has_buckling = decks.has(cards, "BUCKLE")
        if "staging" not in self._accepted:
            decks.check_staging(cards)
        *before, last = as_lines(command)
        options = {"format": ".12g", "noise": 5e-7, **options, "templates": templates}
        super().__init__([*before, [*last, "-i", "job"]], outputs=outputs, **options)

    def readers(self) -> Any:
        rules = super().readers()
        return [*rules, sorted(self._accepted)] if self._accepted else rules

    def _results(self) -> set[str]:
        return super()._results() | {"job.dat", "job.sta", CHECKED_FACTORS}

    def _kept(self) -> set[str]:
        return super()._kept() | self._included  # the last time is worked out from the deck

    def _render(self, point: Mapping[str, float]) -> dict[str, Carried]:
        files = super()._render(point)
        for name, file in files.items():
            if self._templates[name][0].markers:
                decks.check_fields(name, file.data.decode("latin-1"))
        return files

    def _may_read_factors(self) -> list[str]:
        """The outputs that a skipped buckling mode could spoil."""
        if not self._has_buckling or "buckling" in self._accepted:
            return []
        return [
            name
            for name, reader in self._outputs.items()
            if reader.file == "job.dat" and getattr(reader, "quantity", BUCKLING) == BUCKLING
        ]

    def _follow_up(self, folder: Path, command: list[str]) -> None:
        if not self._may_read_factors():
            return
        # The solves run in a folder of their own, where the run's files have other paths.
        line = [str(folder / word) if (folder / word).is_file() else word for word in command[:-2]]

        def solve(scratch: Path) -> bool:
            deadline = time.monotonic() + (self.timeout or math.inf)
            code, _ = execute([*line, *command[-2:]], scratch, self._environment(scratch), deadline)
            return code in self._codes and not _ERROR.search(read_text(scratch / STDOUT))

        buckling.check_factors(folder, solve)

    def _check_factors(self, folder: Path) -> None:
        printed = folder / "job.dat"
        for name in self._may_read_factors():
            if checked_factors(printed) and not isinstance(self._outputs[name], CalculiXDat):
                raise FailureInLog(
                    f"CalculiX missed a lower buckling mode, and '{name}' may be read from the "
                    'wrong one. The quantity "buckling factor" gives the right factor.'
                )
            buckling.warn_of_factors(printed)

    def _check_logs(self, folder: Path) -> None:
        super()._check_logs(folder)
        cards = decks.cards_in(folder / "job.inp")
        if (folder / STDOUT).is_file():
            _check_output(folder, decks.step_titles(cards), self._accepted)
        else:
            warn_of_run(
                Notice(
                    "unchecked",
                    f"What CalculiX printed is not in {STDOUT}, so errors and ignored cards (a "
                    "misspelt keyword, an unknown material law) could not be checked.",
                )
            )
        if "end_time" in self._accepted:
            return
        end = decks.end_time(cards)
        if end is None:
            text = "The deck does not tell the last time, which was therefore not checked."
            warn_of_run(Notice("unchecked", text))
        elif end and not any(decks.same_time(time, end) for time in _times(folder)):
            raise FailureInLog(
                f"CalculiX stopped before time {end:g}, the end of the last step. "
                'If that is intended, give accept=["end_time"].'
            )


def _check_output(folder: Path, titles: set[str], accepted: Sequence[str]) -> None:
    text = read_text(folder / STDOUT)
    for guard, regex in (("errors", _ERROR), ("unknown_sets", _UNKNOWN_SET)):
        found = regex.search(text)
        if found and guard not in accepted:
            raise FailureInLog(f"CalculiX says: {logs.steady(found[0], folder):.240}")
    if "ignored_cards" not in accepted:
        for card in _IGNORED.findall(text):
            if card.strip().rstrip(",") not in titles:
                raise FailureInLog(f"CalculiX ignored the card {logs.steady(card, folder):.80}.")
    if "Job finished" not in text:
        raise FailureInLog(f"CalculiX did not finish.{logs.tail(folder)}")


def _times(folder: Path) -> list[float]:
    """The total times that the analysis is known to have reached."""
    status, printed = folder / "job.sta", folder / "job.dat"
    if status.is_file() and (times := _INCREMENT.findall(read_text(status))):
        return [number(times[-1])]
    return [block.time for block in blocks_in(read_text(printed))] if printed.is_file() else []
