"""The result file of CalculiX, in its text form: "Nodal Results Block" in the manual of cgx."""

import re
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from surefem.errors import RunFailed, SurefemError, check_count, suggest
from surefem.fe_adapters.external import calculix_deck as deck
from surefem.fe_adapters.external.readers.basic import Reader, check_time, number, pick, read_text
from surefem.fe_adapters.external.readers.calculix_dat import DERIVED

_BLOCK = re.compile(r"^(  100C.*)\n -4  (\S+).*\n((?: -5.*\n)+)((?: -[12].*\n)*) -3", re.M)
_LONG_TEXT = "1"
_BINARY = {"2", "3"}
_MODE_SHAPES = ("2", "4")  # the kinds of step: frequency and buckling
DERIVED_FROM = {
    ("D1", "D2", "D3"): "magnitude",
    ("V1", "V2", "V3"): "magnitude",
    ("F1", "F2", "F3"): "magnitude",
    ("SXX", "SYY", "SZZ", "SXY", "SYZ", "SZX"): "mises",
}


@dataclass(frozen=True)
class _Block:
    field: str
    components: tuple[str, ...]
    time: float
    body: str


def blocks_in(text: str) -> list[_Block]:
    """The results at nodes, less the mode shapes."""
    if not text.rstrip().endswith("9999"):
        raise RunFailed("It is cut short, or is no .frd file.")
    formats = [head[73:75].strip() for head in re.findall(r"^  100C.*", text, re.M)]
    if not _BINARY.isdisjoint(formats):
        raise RunFailed("It is binary. Ask for *NODE FILE and *EL FILE, not for OUTPUT cards.")
    found = _BLOCK.findall(text)
    if formats != [_LONG_TEXT] * len(found):
        raise RunFailed("A block of results has a layout that is not known.")
    blocks = []
    for head, field, entities, body in found:
        if head[56:58].strip() in _MODE_SHAPES:
            continue
        # A 1 in these columns marks a value that is left for the viewer to work out.
        stored = [line for line in entities.splitlines() if line[33:38].strip() != "1"]
        names = tuple(line[5:13].strip() for line in stored)
        blocks.append(_Block(field, names, number(head[12:24]), body))
    return blocks


@dataclass(frozen=True)
class Frd(Reader):
    """Reads a result at the nodes from the .frd file of CalculiX.

    ``*NODE FILE`` and ``*EL FILE`` write these results. Mode shapes are skipped. Binary files and
    harmonic results are refused.

    Parameters
    ----------
    field : str
        As the file spells it, such as "DISP" or "STRESS".
    component : str, optional
        Such as "D2" or "SXX"; or "magnitude" or "mises". A scalar needs none.
    node : int, optional
        The number of a node. By default all nodes count.
    time : float or {"last", "all"}, optional
        A total time, the last time that was written, or all times together with ``take``. By
        default it is the end of the last step of the deck.
    take : {"first", "last", "min", "max", "absmax", "mean", "sum"}, optional
        How to get one number from several. Without it, values that differ fail the run.
    file : str, default "job.frd"
        The file in the run's folder.

    Examples
    --------
    >>> import surefem as sf
    >>> peak = sf.Frd("STRESS", "mises", take="max")
    >>> peak.file
    'job.frd'
    """

    field: str
    component: str | None = None
    _: KW_ONLY
    node: int | None = None
    time: float | str | None = None
    take: str | None = None
    file: str = "job.frd"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.field, str) or not isinstance(self.component, str | None):
            raise SurefemError("field and component must be text.")
        if self.node is not None:
            object.__setattr__(self, "node", check_count("node", self.node))
        check_time(self.time, self.take)

    def read(self, path: Path) -> float:
        blocks = blocks_in(read_text(path))
        fields = dict.fromkeys(block.field for block in blocks)
        cards = deck.cards_in(path.with_suffix(".inp"))
        if deck.has(cards, "STEADYSTATEDYNAMICS") or f"{self.field.upper()}I" in fields:
            raise RunFailed("It holds complex results. Print them, and read them with CalculiXDat.")
        blocks = [block for block in blocks if block.field == self.field.upper()]
        if not blocks:
            hint = suggest(self.field, fields)
            raise RunFailed(f"It has no field '{self.field}', mode shapes aside. {hint}")
        chosen = self._at_time(blocks, cards)
        return pick([value for block in chosen for value in self._values(block)], self.take)

    def _at_time(self, blocks: list[_Block], cards: list[deck.Card]) -> list[_Block]:
        if self.time == "last":
            return blocks[-1:]
        if deck.has(cards, "BUCKLE"):
            raise RunFailed('A *BUCKLE step writes results too. Give time="last" to read its own.')
        if self.time is None and deck.has(cards, *deck.DYNAMIC):
            raise RunFailed('The analysis is dynamic. Give a time, "last", or "all" with take.')
        time = deck.end_time(cards) if self.time in (None, "all") else float(self.time)
        if self.time == "all" and not time:
            return blocks
        if time is None:
            raise RunFailed('The deck does not tell the last time. Give a time, or time="last".')
        nearest = min((block.time for block in blocks), key=lambda found: abs(found - time))
        if not deck.same_time(nearest, time):
            raise RunFailed(f"It has no {self.field} at time {time:g}. Did the analysis finish?")
        if self.time == "all":
            return blocks
        found = [block for block in blocks if block.time == nearest]
        if len({block.body for block in found}) > 1:
            raise RunFailed(f"It has {self.field} twice at time {time:g}.")
        return found[:1]

    def _values(self, block: _Block) -> list[float]:
        names = block.components
        wanted = (self.component or "").upper()
        if not wanted and len(names) == 1:
            wanted = names[0]
        derived = DERIVED_FROM.get(names)
        if wanted not in names and wanted.lower() != derived:
            known = [*names, derived] if derived else names
            raise RunFailed(f"No component '{wanted}'. {suggest(wanted, known)}")
        values = []
        for record in re.split(r"^ -1", block.body, flags=re.M)[1:]:
            if self.node is not None and record[:10].strip() != str(self.node):
                continue
            data = re.sub(r"\n -2.{10}", "", record[10:]).rstrip()
            if len(data) != 12 * len(names):
                raise RunFailed(f"The block {block.field} has a layout that is not known.")
            cells = [data[start : start + 12] for start in range(0, len(data), 12)]
            if wanted in names:
                values.append(number(cells[names.index(wanted)]))
            else:
                values.append(float(DERIVED[wanted.lower()][1](*map(number, cells))))
        if self.node is not None and not values:
            raise RunFailed(f"It has no node {self.node}. Beams and shells get new node numbers.")
        return values
