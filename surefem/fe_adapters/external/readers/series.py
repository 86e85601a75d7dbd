"""The files of a run that a reader's ``file`` stands for: a pattern's, or a collection's."""

import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

from surefem.errors import RunFailed, SurefemError
from surefem.fe_adapters.external.files import inner_name

NUMBER_IN_NAME = re.compile(r"\d+(?:\.\d+(?:[eE][-+]?\d+)?|[eE][-+]\d+)?")
_WILDCARDS = {"*": "[^/]*", "?": "[^/]"}


def is_pattern(name: str) -> bool:
    return any(mark in name for mark in _WILDCARDS)


def fits(pattern: str, name: str) -> bool:
    regex = "".join(_WILDCARDS.get(character) or re.escape(character) for character in pattern)
    return re.fullmatch(regex, name) is not None


def in_order(names: Iterable[str]) -> list[str]:
    """By the numbers in them, so that step 9 comes before step 10, and 0.25 before 0.5."""
    return sorted(names, key=lambda name: (family(name), _numbers(name), name))


def family(name: str) -> str:
    """The pattern of the names that differ from this one only in their numbers."""
    return NUMBER_IN_NAME.sub("*", name)


def _numbers(name: str) -> list[float]:
    return [float(text) for text in NUMBER_IN_NAME.findall(name)]


def check_one_series(names: list[str]) -> None:
    """Files have a first and a last only if one number in their names counts them."""
    families = list(dict.fromkeys(map(family, names)))
    if len(families) > 1:
        raise RunFailed(
            f"It fits both {families[0]} and {families[1]}, which have no order. Narrow it."
        )
    varied = (each for each in zip(*map(_numbers, names), strict=True) if len(set(each)) > 1)
    counter = next(varied, ())
    if len(set(counter)) < len(counter):
        raise RunFailed(
            f"The names count two things, such as times and parts, so {names[-1]} need not hold "
            "the whole of the last result. Narrow the pattern."
        )


def collected(path: Path) -> list[tuple[float, Path]]:
    """The times and files that a ParaView collection (.pvd) lists, the earliest first."""
    try:
        entries = ElementTree.parse(path).iter("DataSet")
        found = [(float(e.attrib["timestep"]), inner_name(e.attrib["file"])) for e in entries]
    except (ElementTree.ParseError, KeyError, ValueError, SurefemError) as error:
        raise RunFailed(f"It is no whole collection of times and files: {error}") from None
    found = sorted(set(found))
    if not found:
        raise RunFailed("It lists no files.")
    if len({time for time, _ in found}) < len(found):
        raise RunFailed("It lists several files for one time. Name one part's files by a pattern.")
    return [(time, path.parent / name) for time, name in found]
