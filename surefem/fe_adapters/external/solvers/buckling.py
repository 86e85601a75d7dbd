"""Finds the buckling modes that CalculiX skips, by solving again under a smaller load.

CalculiX lists the factors with the largest |f / (f - 1)|. It so passes over any below 0.5, and
those between 0.5 and 1 if another is nearer to 1. Asking for more modes does not find them.
"""

import dataclasses
import json
import math
from collections.abc import Callable
from pathlib import Path

from surefem.errors import Notice, RunFailed, warn_of_run
from surefem.fe_adapters.external import calculix_deck as decks
from surefem.fe_adapters.external.readers.basic import number, read_text
from surefem.fe_adapters.external.readers.calculix_modes import (
    BUCKLING,
    CHECKED_FACTORS,
    checked_factors,
    modes_in,
)
from surefem.support.removal import remove

SAFE_FACTOR = 100.0
"""To hide below this factor, a mode would have to be 200 times lower than the next."""
_TARGET = 1000.0
"""The load is scaled so that the lowest known factor becomes this."""
_ACCURACY = "1e-7"  # of f / (f - 1), and so 1e-4 of a factor at the target
_AGREEMENT = 1e-3
_MOST_SOLVES = 5
_MAGNITUDE_AT = {"CLOAD": 2, "DLOAD": 2, "DSLOAD": 2, "BOUNDARY": 3}

UNCHECKED = Notice(
    "unchecked",
    f"CalculiX may have skipped a lower buckling mode, as the factor is below {SAFE_FACTOR:g} and "
    "no second solve confirmed it. Divide the load of the *BUCKLE step by 1000, and the factor by "
    "1000 in the limit state.",
)
_CORRECTED = Notice(
    "doubtful_output",
    "CalculiX missed a lower buckling mode. The factors are those of a second solve under a "
    "smaller load; job.dat and job.frd still hold the wrong modes.",
)
_NEGATIVE = Notice(
    "doubtful_output",
    "A buckling factor is negative, so CalculiX found no mode. Check the sign of the load.",
)


def printed_factors(path: Path) -> list[float]:
    """The buckling factors of the last ``*BUCKLE`` step; empty if they cannot be read."""
    try:
        return [number(value) for _, value in modes_in(read_text(path), BUCKLING)]
    except (RunFailed, OSError):
        return []


def is_at_risk(factors: list[float]) -> bool:
    return _lowest(factors) < SAFE_FACTOR


def check_factors(folder: Path, solve: Callable[[Path], bool]) -> None:
    """Scales the load down until two solves agree on the lowest factor, and notes the result.

    If a load cannot be scaled, such as a displacement of an earlier step, the solves never agree
    and nothing is noted. ``solve`` runs a folder's job.inp, and tells whether it ended well.
    """
    printed = printed_factors(folder / "job.dat")
    if not is_at_risk(printed):
        return
    cards = decks.cards_in(folder / "job.inp")
    known = printed
    for count in range(_MOST_SOLVES):
        found = _solve_scaled(cards, _lowest(known) / _TARGET, folder, solve)
        if not found or not is_at_risk(found):
            return
        if math.isclose(_lowest(found), _lowest(known), rel_tol=_AGREEMENT):
            note = {"skipped": count > 0, "factors": found}
            (folder / CHECKED_FACTORS).write_text(json.dumps(note))
            return
        known = found


def warn_of_factors(path: Path) -> None:
    """Passes on any doubt about the factors that a reader takes from this file."""
    printed = printed_factors(path)
    if checked_factors(path):
        warn_of_run(_CORRECTED)
    elif is_at_risk(printed) and checked_factors(path) is None:
        warn_of_run(UNCHECKED)
    elif printed and printed[0] < 0:
        warn_of_run(_NEGATIVE)


def _lowest(factors: list[float]) -> float:
    return min((factor for factor in factors if factor > 0), default=math.inf)


def _solve_scaled(
    cards: list[decks.Card], scale: float, folder: Path, solve: Callable[[Path], bool]
) -> list[float]:
    """The factors on the original load; none if the solve gave none."""
    deck = _scaled_deck(cards, scale)
    if deck is None:
        return []
    scratch = folder / "surefem-buckling"
    if not remove(scratch):
        return []
    scratch.mkdir()
    try:
        (scratch / "job.inp").write_text(deck, "latin-1")
        factors = printed_factors(scratch / "job.dat") if solve(scratch) else []
    finally:
        remove(scratch)
    return [scale * factor for factor in factors]


def _scaled_deck(cards: list[decks.Card], scale: float) -> str | None:
    """The deck up to its last ``*BUCKLE`` step, or None if that has no load to scale."""
    keywords = [card.keyword for card in cards]
    if "BUCKLE" not in keywords:
        return None
    start = len(keywords) - 1 - keywords[::-1].index("BUCKLE")
    if "ENDSTEP" not in keywords[start:]:
        return None
    step = cards[start + 1 : keywords.index("ENDSTEP", start) + 1]
    try:
        scaled = [_scaled(card, scale) for card in step]
    except RunFailed:
        return None
    if scaled == step:
        return None
    count, _, *rest = [*next(cards[start].rows(), ["1"]), "", ""][:4]
    buckle = _with_rows(cards[start], [[count, _ACCURACY, *rest]])
    return "".join(card.text() for card in (*cards[:start], buckle, *scaled))


def _scaled(card: decks.Card, scale: float) -> decks.Card:
    place = _MAGNITUDE_AT.get(card.keyword)
    if place is None:
        return card
    rows = list(card.rows())
    loaded = [row for row in rows if len(row) > place and number(row[place] or 0)]
    for row in loaded:
        row[place] = f"{scale * number(row[place]):.12g}"
    return _with_rows(card, rows) if loaded else card


def _with_rows(card: decks.Card, rows: list[list[str]]) -> decks.Card:
    body = "".join(f"\n{','.join(row).rstrip(',')}" for row in rows)
    return dataclasses.replace(card, body=f"{body}\n")
