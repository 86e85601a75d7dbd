"""The printed results of CalculiX."""

import math
import re
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from surefem.errors import (
    Notice,
    RunFailed,
    SurefemError,
    check_count,
    check_number,
    suggest,
    warn_of_run,
)
from surefem.fe_adapters.external import calculix_deck as deck
from surefem.fe_adapters.external.readers.basic import Reader, number, pick, read_text

_HEAD = re.compile(
    r"^ ([a-z][^(\n]*?) *(?:\((.*)\))? *for set (\S+) and time +(\S+) *$"
    r"|^ +E I G E N V A L U E +N U M B E R.*",
    re.M,
)
_ROWS = re.compile(r"\s*((?:.*\S.*\n?)*)")
_MODES = {
    "frequency": ("E I G E N V A L U E   O U T P U T", 3),
    "buckling factor": ("B U C K L I N G   F A C T O R   O U T P U T", 1),
}
_DERIVED = {
    "magnitude": (3, math.hypot),
    "mises": (
        6,
        lambda x, y, z, *shear: math.sqrt(
            ((x - y) ** 2 + (y - z) ** 2 + (z - x) ** 2) / 2 + 3 * sum(s * s for s in shear)
        ),
    ),
}


@dataclass(frozen=True)
class _Block:
    quantity: str
    columns: list[str]
    set: str
    time: float
    at: int


def blocks_in(text: str) -> list[_Block]:
    """The printed blocks, less the mode shapes, which are headed just like real displacements."""
    blocks = []
    mode: dict[tuple[str, str], float] | None = None
    for head in _HEAD.finditer(text):
        if head[1] is None:
            mode = (
                None if mode == {} else {}
            )  # no block since the last mode: shapes are not printed
            continue
        key, time = (head[1], head[3]), number(head[4])
        if mode is not None and key not in mode and all(t == time for t in mode.values()):
            mode[key] = time
            continue
        mode = None
        columns = [name.strip() for name in (head[2] or "").split(",") if name.strip()]
        blocks.append(_Block(head[1], columns, head[3], time, head.end()))
    return blocks


@dataclass(frozen=True)
class CalculiXDat(Reader):
    """A value from ``*NODE PRINT`` or ``*EL PRINT``, at the end of the last step or at ``time``.

    ``quantity`` and ``component`` are spelt as in the file ("displacements", "vz"); "magnitude"
    and "mises" are components too. ``id`` picks a node or element. The quantities "frequency"
    (cycles per time) and "buckling factor" need no set, and ``id`` is their mode.
    """

    quantity: str
    set: str | None = None
    component: str | None = None
    _: KW_ONLY
    id: int | None = None
    time: float | None = None
    take: str | None = None
    file: str = "job.dat"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(
            isinstance(t, str) for t in (self.quantity, self.set or "", self.component or "")
        ):
            raise SurefemError("quantity, set and component must be text.")
        if self.id is not None:
            object.__setattr__(self, "id", check_count("id", self.id))
        if self.time is not None:
            check_number("time", self.time)

    def read(self, path: Path) -> float:
        text = read_text(path)
        if self.quantity in _MODES:
            title, column = _MODES[self.quantity]
            table = re.search(r"(?:^ +\d+ .*\n)+", text.rpartition(title)[2], re.M)
            if title not in text or table is None:
                raise RunFailed(f"It lists no {self.quantity}.")
            return pick([row[column] for row in self._rows(table[0])], self.take)
        cards = deck.cards_in(path.with_suffix(".inp"))
        block = self._block(blocks_in(text), deck.end_time(cards))
        body = _ROWS.match(text, block.at)
        if body is None or not body[1].endswith("\n"):
            raise RunFailed("It is cut short.")
        if "force" in block.quantity and any(
            option.startswith("TYPE=CAX") for card in cards for option in card.options
        ):
            warn_of_run(
                Notice(
                    "doubtful_output",
                    "CalculiX prints axisymmetric forces for a 2° slice: multiply them by 180 for "
                    "the full circle, to which *CLOAD refers.",
                )
            )
        return pick([self._value(block, row) for row in self._rows(body[1])], self.take)

    def _rows(self, text: str) -> list[list[str]]:
        rows = [line.split() for line in text.splitlines()]
        if self.id is not None and not (rows := [row for row in rows if row[0] == str(self.id)]):
            raise RunFailed(f"It has no row for the id {self.id}.")
        return rows

    def _block(self, blocks: list[_Block], end: float | None) -> _Block:
        for key, wanted in (("quantity", self.quantity), ("set", self.set)):
            known = dict.fromkeys(getattr(block, key) for block in blocks)
            if wanted is None and len(known) > 1:
                raise RunFailed(f"It has several sets: choose one. {suggest('', known)}")
            if wanted is not None:
                blocks = [b for b in blocks if getattr(b, key).casefold() == wanted.casefold()]
            if not blocks:
                raise RunFailed(f"It has no {key} '{wanted}'. {suggest(wanted, known)}")
        time = end if self.time is None else self.time
        if time is None:
            text = f"The deck does not tell the last time, so that in {self.file} is trusted."
            warn_of_run(Notice("unchecked", text))
        time = time or blocks[-1].time
        time_found = min((block.time for block in blocks), key=lambda t: abs(t - time))
        if not deck.same_time(time_found, time):
            raise RunFailed(f"It has no {self.quantity} at time {time:g}. Did the analysis finish?")
        first, *others = (block for block in blocks if block.time == time_found)
        if others:
            text = f"{self.file} has {self.quantity} twice for one time; the first is used."
            warn_of_run(Notice("doubtful_output", text))
        return first

    def _value(self, block: _Block, row: list[str]) -> float:
        names = [name for name in block.columns if not name.startswith(("elem", "integ"))]
        cells = [cell for cell in row if not cell.isdigit() and cell not in ("L", "G")]
        wanted = (self.component or "").casefold()
        if not wanted and len(cells) == 1:
            return number(cells[0])
        if len(cells) < len(names):
            raise RunFailed(f"A row of {block.quantity} is incomplete.")
        if wanted in names:
            return number(cells[names.index(wanted)])
        derived = {
            name: rule
            for name, (count, rule) in _DERIVED.items()
            if count == len(names) and (name != "mises" or block.quantity == "stresses")
        }
        if wanted not in derived:
            raise RunFailed(f"No component '{wanted}'. {suggest(wanted, [*names, *derived])}")
        return float(derived[wanted](*map(number, cells[: len(names)])))
