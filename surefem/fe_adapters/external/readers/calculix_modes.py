"""The tables of frequencies and buckling factors that CalculiX prints."""

import json
import re
from pathlib import Path

from surefem.errors import RunFailed

BUCKLING = "buckling factor"
CHECKED_FACTORS = "surefem-buckling.json"
TITLES = {
    "frequency": "E I G E N V A L U E   O U T P U T",
    BUCKLING: "B U C K L I N G   F A C T O R   O U T P U T",
}
MODAL = tuple(TITLES)
_TABLE = re.compile(r"(?:^ +\d+ .*\n)+", re.M)
_LAYOUTS = {
    # The first line of the header: the count of columns, and the places of the mode and the value.
    "MODE NO EIGENVALUE FREQUENCY": (5, 0, 3),
    "MODE NO FREQUENCY": (4, 0, 2),
    "NODAL MODE NO EIGENVALUE FREQUENCY": (6, 1, 4),
    "NODAL MODE NO FREQUENCY": (5, 1, 3),
    "MODE NO BUCKLING": (2, 0, 1),
}


def checked_factors(printed: Path) -> list[float] | None:
    """The buckling factors that replace the printed ones: none if a second solve confirmed those.

    None if they were not checked.
    """
    note = printed.with_name(CHECKED_FACTORS)
    if printed.name != "job.dat" or not note.is_file():
        return None
    found = json.loads(note.read_bytes())
    return list(found["factors"]) if found["skipped"] else []


def modes_in(text: str, quantity: str) -> list[list[str]]:
    """The mode and value of each row of the last table, or of every nodal diameter's table."""
    found: list[list[str]] = []
    for part in reversed(text.split(TITLES[quantity])[1:]):
        table = _TABLE.search(part)
        if table is None:
            break
        header = " ".join(part.strip().partition("\n")[0].split())
        is_cyclic = header.startswith("NODAL")
        if found and not is_cyclic:
            break
        rows = [line.split() for line in table[0].splitlines()]
        if header not in _LAYOUTS or any(len(row) != _LAYOUTS[header][0] for row in rows):
            raise RunFailed(f"The table headed '{header:.60}' has a layout that is not known.")
        _, mode, value = _LAYOUTS[header]
        found = [[row[mode], row[value]] for row in rows] + found
        if not is_cyclic:
            break
    if not found:
        raise RunFailed(f"It lists no {quantity}.")
    return found
