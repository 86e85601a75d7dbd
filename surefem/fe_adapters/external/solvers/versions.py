"""Which solver made a run, from the banner that it printed."""

import re
from pathlib import Path

from surefem.fe_adapters.external import logs
from surefem.fe_adapters.external.files import STDERR, STDOUT

_BANNERS = {
    "CalculiX": re.compile(r"CalculiX Version (\w[\w.]*\w)"),
    "OpenGeoSys": re.compile(r"This is OpenGeoSys-\d+ version (\w[-\w.]*\w)"),
    "OpenSees": re.compile(
        r"(?:surefem: OpenSees|Earthquake Engineering Research Center\s+Version) (\d[\w.]*\w)"
    ),
    "Kratos": re.compile(r"surefem: Kratos (\d[\d.]*\d)"),
    "Abaqus": re.compile(r"^ *Abaqus/(?:Standard|Explicit) +(\S.*?) +DATE\b", re.M),
}
_BANNER_BYTES = 8192


def solver_version(folder: Path) -> str:
    """Such as ``CalculiX 2.20``; empty if no known solver named itself."""
    paths = logs.matching(folder, (STDOUT, STDERR, "*.sta"))
    text = "\n".join(logs.start_of(path, _BANNER_BYTES) for path in paths)
    found = {name: banner.search(text) for name, banner in _BANNERS.items()}
    return ", ".join(f"{name} {match[1]:.40}" for name, match in found.items() if match)
