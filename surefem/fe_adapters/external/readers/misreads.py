"""The stored values that release 1 may have misread. All others are reused as they are."""

from collections.abc import Collection, Mapping, Sequence

from surefem.errors import Notice, code_of
from surefem.fe_adapters.external.calculix_deck import DYNAMIC
from surefem.fe_adapters.external.readers.basic import Column, Reader
from surefem.fe_adapters.external.readers.calculix_dat import CalculiXDat
from surefem.fe_adapters.external.readers.calculix_modes import BUCKLING
from surefem.fe_adapters.external.solvers import buckling

_OTHER_LAYOUTS = ("SELECTCYCLICSYMMETRYMODES", "FRICTION", "COMPLEXFREQUENCY")
"""With these cards the table of frequencies may have other columns."""
# Release 1's warnings have no codes. Their words are part of what it stored.
_ROWS_LEFT_OUT = "Lines below the table in {} were left out as notes or totals."
_TWICE = "{} has {} twice for one time"


def doubt(
    readers: Mapping[str, Reader],
    outputs: Mapping[str, float],
    warnings: Sequence[str],
    keywords: Collection[str],
) -> Notice | None:
    """What to say of a stored run if its files are gone. ``keywords`` are those of the deck."""
    said = "\n".join(text for text in warnings if code_of(text) == "other")
    for name, reader in readers.items():
        fault = ""
        if isinstance(reader, Column) and _ROWS_LEFT_OUT.format(reader.file) in said:
            fault = "the last rows of the table may have been left out as totals"
        elif isinstance(reader, CalculiXDat) and name in outputs:
            fault = _calculix_fault(reader, outputs[name], said, keywords)
        if fault:
            return Notice(
                "doubtful_output",
                f"An earlier surefem stored '{name}', and {fault}. The run's files are gone, so it "
                "cannot be read again. Give the campaign a new version to solve it again.",
            )
    return None


def _calculix_fault(reader: CalculiXDat, value: float, said: str, keywords: Collection[str]) -> str:
    if reader.quantity == BUCKLING:
        return "CalculiX may have skipped a lower mode" if buckling.is_at_risk([value]) else ""
    if reader.quantity == "frequency":
        is_doubtful = value == 0 or any(keyword in keywords for keyword in _OTHER_LAYOUTS)
        return "it may be from the wrong column of frequencies" if is_doubtful else ""
    if _TWICE.format(reader.file, reader.quantity).casefold() in said.casefold():
        return "it may be from an earlier step, or only the real part of a harmonic result"
    if reader.time == 0:
        return "it may be the value at the last time, not at time 0"
    if reader.time is None and any(keyword in keywords for keyword in DYNAMIC):
        return "it is the value at the last time of a dynamic analysis, not the peak"
    return ""
