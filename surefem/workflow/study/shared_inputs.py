"""``inputs = "site.toml"``: several studies take their inputs from one file."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surefem.errors import SurefemError, listing

SECTIONS = ("inputs", "correlation", "rank_correlation")
_LINE = re.compile(r"""^[ \t]*["']?inputs["']?[ \t]*=""", re.MULTILINE)


@dataclass(frozen=True)
class Document:
    """A TOML file, as its text and as its keys."""

    text: str
    keys: dict[str, Any]


def shared_file(study: Document, folder: Path) -> Path | None:
    """The file that the study names in place of its own [inputs], if it does."""
    name = study.keys.get("inputs")
    return folder / name if isinstance(name, str) else None


def with_shared_inputs(study: Document, shared: Document) -> Document:
    """The study with the sections of the shared file. Its text has both, for the record."""
    if not isinstance(shared.keys.get("inputs"), dict):
        raise SurefemError("It needs a section [inputs] of its own.")
    others = [key for key in shared.keys if key not in SECTIONS]
    if others:
        raise SurefemError(
            f"A file of inputs may hold only {listing(SECTIONS)}. Move {listing(others)} to the "
            "study."
        )
    for key in SECTIONS[1:]:
        if key in study.keys:
            raise SurefemError(f"Move [{key}] from the study to this file, beside the inputs.")
    own = _LINE.sub(r"# \g<0>", study.text, count=1)
    heading = "# The shared file of inputs:"
    return Document(f"{own.rstrip()}\n\n{heading}\n{shared.text}", study.keys | shared.keys)
