"""What a CalculiX input deck asks for, and what in it would go wrong without a word."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from surefem.errors import SurefemError
from surefem.tables.numbers import parse_number

_CARD = re.compile(r"^[ \t]*\*(?!\*)(.*)", re.M)
_INCLUDE = re.compile(
    r'^[ \t]*\*INCLUDE[ \t]*,[ \t]*INPUT[ \t]*=[ \t]*"?([^"\r\n,]+).*', re.M | re.I
)
_TIMED = (
    *("STATIC", "DYNAMIC", "VISCO", "HEATTRANSFER", "MODALDYNAMIC"),
    *("COUPLEDTEMPERATURE-DISPLACEMENT", "UNCOUPLEDTEMPERATURE-DISPLACEMENT"),
)
DYNAMIC = ("DYNAMIC", "MODALDYNAMIC", "STEADYSTATEDYNAMICS")
_NONLINEAR = (
    "MOHRCOULOMB",
    "DEFORMATIONPLASTICITY",
    "PLASTIC",
    "CREEP",
    "HYPERELASTIC",
    "HYPERFOAM",
    "CONTACTPAIR",
    "USERMATERIAL",
)


@dataclass(frozen=True)
class Card:
    """A keyword line with its data. It is in capitals and without blanks, as CalculiX sees it."""

    keyword: str
    options: tuple[str, ...]
    body: str

    def rows(self) -> Iterator[list[str]]:
        for line in self.body.upper().splitlines():
            if (text := "".join(line.split())) and not text.startswith("**"):
                yield text.rstrip(",").split(",")

    def text(self) -> str:
        return f"*{','.join((self.keyword, *self.options))}{self.body}"


def expand(text: str, read: Callable[[str], str], depth: int = 0) -> str:
    """The deck with its included files in place."""
    if depth > 9:
        raise SurefemError("The *INCLUDE cards of the deck go round in a circle.")
    return _INCLUDE.sub(lambda card: expand(read(card[1].strip()), read, depth + 1), text)


def parse(text: str) -> list[Card]:
    parts = _CARD.split(text)
    heads = ("".join(head.upper().split()).split(",") for head in parts[1::2])
    return [Card(h[0], tuple(h[1:]), body) for h, body in zip(heads, parts[2::2], strict=True)]


def cards_in(path: Path) -> list[Card]:
    """The cards of a deck on disk; none if a part of it is missing."""

    def read(name: str) -> str:
        return (path.parent / name).read_text("latin-1")

    try:
        return parse(expand(read(path.name), read))
    except OSError:
        return []


def end_time(cards: list[Card]) -> float | None:
    """The total time after the last step: 0 if no step has a time, None if it cannot be told."""
    total, steps = 0.0, 0
    for card in cards:
        steps += card.keyword == "STEP" and card is not cards[-1]
        if card.keyword == "RESTART" and "READ" in card.options:
            return None
        if card.keyword == "HEATTRANSFER" and "FREQUENCY" in card.options:
            steps -= 1
        elif card.keyword in _TIMED:
            steps -= 1
            if card.keyword == "MODALDYNAMIC" and "STEADYSTATE" in card.options:
                return None  # it ends when the response repeats
            if any(option.startswith(("TIMERESET", "TOTALTIMEAT")) for option in card.options):
                return None
            period = [*next(card.rows(), []), "", ""][1]
            try:
                total += parse_number(period or "1") or 1.0
            except ValueError:
                return None
        steps -= card.keyword in ("FREQUENCY", "BUCKLE")
    return total if cards and not steps else None


def has(cards: list[Card], *keywords: str) -> bool:
    return any(card.keyword in keywords for card in cards)


def step_titles(cards: list[Card]) -> set[str]:
    """The lines of text under ``*STEP``, which CalculiX reports as cards that it cannot read."""
    bodies = [list(card.rows()) for card in cards if card.keyword == "STEP"]
    # More lines than one are the data of a card that has lost its asterisk.
    return {",".join(rows[0]) for rows in bodies if len(rows) == 1}


def same_time(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-5)  # the .sta file has six digits


def check_staging(cards: list[Card]) -> None:
    step = ended = 0
    removed_first: set[str] = set()
    strain_free = False
    # Plane, shell and beam elements are expanded into solids in step 1, if they are there.
    kinds = (o for c in cards if c.keyword == "ELEMENT" for o in c.options if o.startswith("TYPE="))
    only_solids = all(kind.startswith("TYPE=C3D") for kind in kinds)
    for card in cards:
        step, ended = step + (card.keyword == "STEP"), ended + (card.keyword == "ENDSTEP")
        if card.keyword == "MODELCHANGE" and "TYPE=ELEMENT" in card.options:
            members = {member for row in card.rows() for member in row}
            if "REMOVE" in card.options:
                removed_first |= members if step == 1 and not only_solids else set()
            elif again := members & removed_first:
                raise SurefemError(
                    f"CalculiX cannot add back {min(again)}, which is removed in step 1. "
                    "Start with a step that changes nothing, and remove it in step 2."
                )
            strain_free |= not {"ADD", "ADD=STRAINFREE"}.isdisjoint(card.options)
    if cards and cards[-1].keyword == "STEP":  # it asks for nothing
        step -= 1
    if not 0 < step == ended:
        raise SurefemError(f"The deck has {step} *STEP and {ended} *END STEP cards.")
    if not strain_free:
        return
    if any(c.keyword == "INITIALCONDITIONS" and "TYPE=STRESS" in c.options for c in cards):
        raise SurefemError(
            "CalculiX gives wrong results for an initial stress with ADD=STRAIN FREE. State it as "
            "*INITIAL CONDITIONS,TYPE=PLASTIC STRAIN of p0(1-2nu)/E in each direction."
        )
    if not any(c.keyword in _NONLINEAR or {"NLGEOM", "NLGEOM=YES"} & {*c.options} for c in cards):
        raise SurefemError(
            "ADD=STRAIN FREE needs a non-linear analysis. A *PLASTIC card with a huge yield "
            "stress starts one."
        )


def check_fields(name: str, text: str) -> None:
    """Refuses a number that changes when CalculiX cuts it at 20 characters."""
    for match in re.finditer(r"(?<![^\s,])[-+.\d][-+.\deEdD]{20,}", text):
        if text[text.rfind("\n", 0, match.start()) + 1 : match.start()].lstrip().startswith("*"):
            continue
        try:
            harmless = math.isclose(parse_number(match[0][:20]), parse_number(match[0]))
        except ValueError:
            harmless = False
        if not harmless:
            line = text.count("\n", 0, match.start()) + 1
            raise SurefemError(
                f"{name}, line {line}: CalculiX would read only the first 20 characters of "
                f"{match[0]:.40}. Write fewer digits; the format .12g always fits."
            )
