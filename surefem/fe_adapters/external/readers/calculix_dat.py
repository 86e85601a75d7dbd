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
    suggest,
    warn_of_run,
)
from surefem.fe_adapters.external import calculix_deck as deck
from surefem.fe_adapters.external.readers.basic import Reader, check_time, number, pick, read_text
from surefem.fe_adapters.external.readers.calculix_modes import (
    BUCKLING,
    MODAL,
    checked_factors,
    modes_in,
)

_HEAD = re.compile(
    r"^ ([a-z][^(\n]*?) *(?:\((.*)\))? *"
    r"for (?:(?:(?:surface )?set *(\S+)|all contact elements) +and )?time +(\S+) *$"
    r"|^ +E I G E N V A L U E +N U M B E R.*",
    re.M,
)
_ROWS = re.compile(r"\s*((?:.*\S.*\n?)*)")
_HARMONIC = re.compile(r"F O R   F R E Q U E N C Y +(\S+)")
_KEY_COLUMNS = ("elem", "integ", "slave", "node")
_SECTION = {
    # The lines of *SECTION PRINT, and the names of the numbers under each.
    "total surface force": ("fx", "fy", "fz", "mx", "my", "mz"),
    "area, normal force": ("area", "normal force", "shear force", "torque", "bending moment"),
}
DERIVED = {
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

    def components(self) -> list[str]:
        if self.quantity == "statistics":
            return [name for names in _SECTION.values() for name in names]
        return [name for name in self.columns if not name.startswith(_KEY_COLUMNS)] or [""]


def blocks_in(text: str) -> list[_Block]:
    """The printed blocks, less the mode shapes, which are headed just like real displacements."""
    blocks = []
    mode: dict[tuple[str, str], float] | None = None
    for head in _HEAD.finditer(text):
        if head[1] is None:
            # If no block came since the last mode, the deck does not print mode shapes.
            mode = None if mode == {} else {}
            continue
        name = head[3] or ""
        key, time = (head[1], name), number(head[4])
        if mode is not None and key not in mode and all(t == time for t in mode.values()):
            mode[key] = time
            continue
        mode = None
        listed = "" if " for " in (head[2] or "") else head[2] or ""  # else it is a remark
        columns = [name for name in listed.replace(" ", "").split(",") if name]
        blocks.append(_Block(head[1], columns, name, time, head.end()))
    return blocks


@dataclass(frozen=True)
class CalculiXDat(Reader):
    r"""Reads a result that CalculiX prints, as with ``*NODE PRINT`` or ``*EL PRINT``.

    Parameters
    ----------
    quantity : str
        As the file spells it, such as "displacements" or "stresses". "frequency" (cycles per unit
        of time) and "buckling factor" need no set. "statistics" holds the section forces of
        ``*SECTION PRINT``.
    set : str, optional
        The set of nodes or elements. It is needed if the quantity is printed for several.
    component : str, optional
        As the file spells it, such as "vz"; or "magnitude" or "mises". In a harmonic step it gives
        the amplitude, and "vy.real" and "vy.imag" give the two parts.
    id : int, optional
        The number of a node or an element; of a frequency or a buckling factor, the mode. By
        default all count.
    time : float or {"last", "all"}, optional
        A total time, the last time that was printed, or all times together with ``take``. In a
        harmonic step it is the frequency. By default it is the end of the last step of the deck.
    take : {"first", "last", "min", "max", "absmax", "mean", "sum"}, optional
        How to get one number from several. Without it, values that differ fail the run.
    file : str, default "job.dat"
        The file in the run's folder.

    Examples
    --------
    >>> from pathlib import Path
    >>> import surefem as sf
    >>> _ = Path("job.dat").write_text(
    ...     " displacements (vx,vy,vz) for set TIP and time  0.1000000E+01\n\n"
    ...     "        12  3.000000E-03 -4.000000E-03  0.000000E+00\n"
    ... )
    >>> sf.CalculiXDat("displacements", "TIP", "vy", time=1).read(Path("job.dat"))
    -0.004
    """

    quantity: str
    set: str | None = None
    component: str | None = None
    _: KW_ONLY
    id: int | None = None
    time: float | str | None = None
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
        check_time(self.time, self.take)

    def read(self, path: Path) -> float:
        text = read_text(path)
        if self.quantity in MODAL:
            rows = modes_in(text, self.quantity)
            if self.quantity == BUCKLING and (factors := checked_factors(path)):
                rows = [[str(mode), repr(factor)] for mode, factor in enumerate(factors, 1)]
            return pick([value for _, value in self._with_id(rows)], self.take)
        cards = deck.cards_in(path.with_suffix(".inp"))
        blocks = self._named(blocks_in(text))
        times = self._times(blocks, deck.end_time(cards))
        frequencies = [number(value) for value in _HARMONIC.findall(text)]
        values: list[float] = []
        for time in times:
            first, *others = (block for block in blocks if block.time == time)
            if any(deck.same_time(time, frequency) for frequency in frequencies):
                values += self._harmonic(text, first, others)
                continue
            if others and deck.has(cards, "STEADYSTATEDYNAMICS"):
                raise RunFailed(f"It has {self.quantity} twice at {time:g}, in an unknown layout.")
            for block in self._of_one_time([first, *others], cards):
                values += [self._value(row, self._component) for row in self._table(text, block)]
        self._warn(cards, several_times=blocks[0].time != blocks[-1].time)
        return pick(values, self.take)

    def _of_one_time(self, blocks: list[_Block], cards: list[deck.Card]) -> list[_Block]:
        """Chooses among blocks of one printed time, as of a short step after a very long one."""
        is_timed = bool(deck.end_time(cards)) and not deck.has(cards, "FREQUENCY", "BUCKLE")
        if is_timed and isinstance(self.time, str | None):
            return blocks if self.time == "all" else blocks[-1:]
        if len(blocks) > 1:
            message = f"{self.file} has {self.quantity} twice for one time; the first is used."
            warn_of_run(Notice("doubtful_output", message))
        return blocks[:1]

    @property
    def _component(self) -> str:
        return (self.component or "").casefold()

    def _warn(self, cards: list[deck.Card], several_times: bool) -> None:
        options = [option for card in cards for option in card.options]
        is_force = "force" in self.quantity.casefold() or self.quantity.casefold() == "statistics"
        if is_force and any(option.startswith("TYPE=CAX") for option in options):
            message = (
                "CalculiX prints axisymmetric forces for a 2° slice: multiply them by 180 for "
                "the full circle, to which *CLOAD refers."
            )
            warn_of_run(Notice("doubtful_output", message))
        if self.time is None and several_times and deck.has(cards, *deck.DYNAMIC):
            message = (
                f"Only the last time of a dynamic analysis is read from {self.file}. Give "
                'time="all" with take for the peak, or time="last" if the end is meant.'
            )
            warn_of_run(Notice("doubtful_output", message))

    def _with_id(self, rows: list[list[str]]) -> list[list[str]]:
        if self.id is None:
            return rows
        rows = [row for row in rows if row[0] == str(self.id)]
        if not rows:
            raise RunFailed(f"It has no row for the id {self.id}.")
        return rows

    def _named(self, blocks: list[_Block]) -> list[_Block]:
        for key, wanted in (("quantity", self.quantity), ("set", self.set)):
            known = dict.fromkeys(getattr(block, key) for block in blocks)
            if wanted is None and len(known) > 1:
                raise RunFailed(f"It has several sets: choose one. {suggest('', known)}")
            if wanted is not None:
                blocks = [b for b in blocks if getattr(b, key).casefold() == wanted.casefold()]
            if not blocks:
                raise RunFailed(f"It has no {key} '{wanted}'. {suggest(wanted, known)}")
        return blocks

    def _times(self, blocks: list[_Block], end: float | None) -> list[float]:
        """The printed times to read."""
        times = list(dict.fromkeys(block.time for block in blocks))
        if self.time == "last":
            return [blocks[-1].time]
        wanted = end if self.time in (None, "all") else float(self.time)
        if wanted is None:
            text = f"The deck does not tell the last time, so that in {self.file} is trusted."
            warn_of_run(Notice("unchecked", text))
        is_given = not isinstance(self.time, str | None)
        time = wanted if wanted is not None and (wanted or is_given) else blocks[-1].time
        nearest = min(times, key=lambda printed: abs(printed - time))
        if not deck.same_time(nearest, time):
            raise RunFailed(f"It has no {self.quantity} at time {time:g}. Did the analysis finish?")
        return times if self.time == "all" else [nearest]

    def _table(self, text: str, block: _Block) -> list[dict[str, str]]:
        """The chosen rows of a block, each with its cells by name."""
        if block.quantity == "statistics":
            return [_section(text, block)]
        body = _ROWS.match(text, block.at)
        if body is None or not body[1].endswith("\n"):
            raise RunFailed("It is cut short.")
        if _HEAD.match(" " + body[1]):
            raise RunFailed(f"The block of {block.quantity} is empty.")
        names = block.components()
        table = []
        for row in self._with_id([line.split() for line in body[1].splitlines()]):
            cells = [cell for cell in row if not cell.isdigit() and cell not in ("L", "G")]
            if len(cells) == len(names) + 1 and re.match(r"[A-Za-z_]", cells[-1]):
                cells.pop()  # the name of the local axes
            if len(cells) < len(names):
                raise RunFailed(f"A row of {block.quantity} is incomplete.")
            if len(cells) > len(names):
                raise RunFailed(f"The block of {block.quantity} has a layout that is not known.")
            table.append(dict(zip(names, cells, strict=True)))
        return table

    def _value(self, row: dict[str, str], wanted: str) -> float:
        if not wanted and len(row) == 1:
            return number(*row.values())
        if wanted in row:
            return number(row[wanted])
        derived = derived_from(self.quantity, list(row))
        if wanted not in derived:
            raise RunFailed(f"No component '{wanted}'. {suggest(wanted, [*row, *derived])}")
        return float(DERIVED[wanted][1](*map(number, row.values())))

    def _harmonic(self, text: str, first: _Block, others: list[_Block]) -> list[float]:
        """A harmonic step prints the real part, then the imaginary part under the same title."""
        if len(others) != 1:
            raise RunFailed(f"It has no one pair of real and imaginary parts at {first.time:g}.")
        real_rows = self._table(text, first)
        imaginary_rows = self._table(text, others[0])
        name, _, part = self._component.partition(".")
        if part in ("real", "imag"):
            rows = real_rows if part == "real" else imaginary_rows
            return [self._value(row, name) for row in rows]
        if len(real_rows) != len(imaginary_rows):
            raise RunFailed("It is cut short.")
        return [self._amplitude(*pair) for pair in zip(real_rows, imaginary_rows, strict=True)]

    def _amplitude(self, real: dict[str, str], imaginary: dict[str, str]) -> float:
        """The peak over a cycle. The square of each component is a quadratic form of the row."""
        both = {name: repr(number(real[name]) + number(imaginary[name])) for name in real}
        a, b, c = (self._value(row, self._component) ** 2 for row in (real, imaginary, both))
        return math.sqrt((a + b) / 2 + math.hypot(a - b, c - a - b) / 2)


def derived_from(quantity: str, components: list[str]) -> list[str]:
    """The components that can be worked out from the printed ones."""
    if [name[-1:] for name in components] == ["x", "y", "z"]:
        return ["magnitude"]
    return ["mises"] if len(components) == 6 and quantity.casefold() == "stresses" else []


def _section(text: str, block: _Block) -> dict[str, str]:
    """The forces under one title of ``*SECTION PRINT``."""
    following = _HEAD.search(text, block.at)
    body = text[block.at : following.start() if following else None]
    row: dict[str, str] = {}
    for title, names in _SECTION.items():
        line = re.search(rf"{title}.*\n\s*(.*)\n", body)
        if line is None or len(line[1].split()) != len(names):
            raise RunFailed("The block of statistics has a layout that is not known.")
        row.update(zip(names, line[1].split(), strict=True))
    return row
