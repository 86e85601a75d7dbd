"""What can be told from a user's input file: its solver, its companions and a first output."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from surefem.errors import SurefemError
from surefem.fe_adapters.external import calculix_deck
from surefem.fe_adapters.external.files import Loader
from surefem.fe_adapters.external.readers.basic import Column, Reader
from surefem.fe_adapters.external.readers.calculix_dat import CalculiXDat
from surefem.fe_adapters.external.readers.frd import Frd
from surefem.fe_adapters.external.readers.vtu import Vtu
from surefem.fe_adapters.external.scripts import modules_beside
from surefem.fe_adapters.external.solvers import abaqus, opengeosys
from surefem.fe_adapters.external.template import encoding_of

_ONLY_ABAQUS = ("PART", "ASSEMBLY", "INSTANCE", "PREPRINT")
_FILE_NAME = re.compile(r"[\w./-]+\.[A-Za-z]\w{0,4}\b")
_WRITES = re.compile(r"recorder|logFile|save|to_csv|write|open.*[\"' ][wa][b+]?\b")
_RECORDER = re.compile(r"^.*recorder.*-file[\"', ]+([\w./-]+)[\"' ].*", re.M)
_CONTINUED = re.compile(r"(?:([,(])|\\)[ \t\r]*\n\s*")


@dataclass
class Deck:
    """A main input file with the files that it needs, each under its name in a run."""

    kind: str
    """That of a study's ``[model]``."""
    name: str
    files: dict[str, bytes]
    unlisted: list[str] = field(default_factory=list)
    """The files that the recipe does not find for itself."""
    outputs: dict[str, Reader] = field(default_factory=dict)

    def text(self, name: str) -> str:
        return self.files[name].decode(*encoding_of(self.files[name]))


def study_deck(path: Path) -> Deck:
    loader = Loader()
    deck = Deck("external", path.name, {path.name: loader.load(path).data})
    text, suffix = deck.text(path.name), path.suffix.lower()
    if "\0" in text:
        raise SurefemError(f"{path} is binary. Let your program export its input as text.")
    keywords = {card.keyword for card in calculix_deck.parse(text)}
    if suffix == ".inp" and keywords & {"STEP", "INCLUDE", "NODE"}:
        _add_keyword_files(deck, path.parent, loader)
        _guess_keyword_solver(deck)
    elif "<OpenGeoSysProject" in text:
        deck.kind = "opengeosys"
        _add_project_files(deck, path.parent, loader)
        deck.outputs = _project_outputs(text)
    elif suffix in (".py", ".tcl"):
        _add_script_files(deck, path, loader)
        if suffix == ".tcl" or any(b"opensees" in data.lower() for data in deck.files.values()):
            deck.kind = "opensees"
            deck.outputs = _recorded(text)
    return deck


def _is_inside(name: str) -> bool:
    path = PureWindowsPath(name)
    return not path.anchor and ".." not in path.parts


def _add_keyword_files(deck: Deck, folder: Path, loader: Loader) -> None:
    """A file from outside the deck's folder is brought in, and the copy includes it by its name."""
    sources = {deck.name: folder / deck.name}

    def bring(match: re.Match[str]) -> str:
        written = match[1] or match[2]
        path = PureWindowsPath(written)
        name = path.as_posix() if _is_inside(written) else path.name
        source = folder / path.as_posix()
        if sources.setdefault(name, source) != source:
            raise SurefemError(f"The deck includes two files named {name}. Rename one.")
        if name not in deck.files:
            if not source.is_file():
                raise SurefemError(f"The deck includes {written}, but there is no {source}.")
            deck.files[name] = loader.load(source).data
            waiting.append(name)
        return match[0].replace(written, name)

    waiting = [deck.name]
    for name in waiting:
        text = deck.files[name].decode("latin-1")
        text = abaqus.KEYWORD_LINE.sub(lambda line: abaqus.INPUT.sub(bring, line[0]), text)
        deck.files[name] = text.encode("latin-1")


def _guess_keyword_solver(deck: Deck) -> None:
    cards = [card for name in deck.files for card in calculix_deck.parse(deck.text(name))]
    has_field_output = any(card.keyword == "OUTPUT" and "FIELD" in card.options for card in cards)
    if has_field_output or calculix_deck.has(cards, *_ONLY_ABAQUS):
        deck.kind = "abaqus"
        return
    deck.kind = "calculix"
    deck.outputs = dict(_calculix_outputs(cards))
    deck.unlisted = [name for name in deck.files if name.lower().endswith(".frd")]  # of *SUBMODEL


def _calculix_outputs(cards: list[calculix_deck.Card]) -> Iterator[tuple[str, Reader]]:
    if calculix_deck.has(cards, "BUCKLE"):
        yield "buckling_factor", CalculiXDat("buckling factor", id=1)
        return
    is_dynamic = calculix_deck.has(cards, *calculix_deck.DYNAMIC)
    if calculix_deck.has(cards, "FREQUENCY") and not is_dynamic:
        yield "frequency", CalculiXDat("frequency", id=1)
        return
    peak: dict[str, Any] = {"take": "max", "time": "all" if is_dynamic else None}
    for card in (card for card in cards if card.keyword.endswith(("FILE", "PRINT"))):
        asked = {word for row in card.rows() for word in row}
        group = next((o.partition("=")[2] for o in card.options if "SET=" in o), None)
        if card.keyword == "NODEPRINT" and "U" in asked:
            yield "u_max", CalculiXDat("displacements", group, "magnitude", **peak)
        elif card.keyword == "NODEFILE" and "U" in asked:
            yield "u_max", Frd("DISP", "magnitude", **peak)
        elif card.keyword == "ELPRINT" and "S" in asked:
            yield "mises_max", CalculiXDat("stresses", group, "mises", **peak)
        elif card.keyword == "ELFILE" and "S" in asked:
            yield "mises_max", Frd("STRESS", "mises", **peak)


def _add_project_files(deck: Deck, folder: Path, loader: Loader) -> None:
    waiting = [deck.name]
    for name in waiting:
        included = opengeosys.included_files(deck.text(name))
        for other in (*included, *opengeosys.named_files(deck.text(name))):
            if not _is_inside(other):
                raise SurefemError(
                    f"{name} names {other}, outside its own folder. Start from a copy of the "
                    "project that has all its files beside it."
                )
            if other not in deck.files:
                deck.files[other] = loader.load(folder / other).data
                waiting += [other] if other in included else []


def _project_outputs(text: str) -> dict[str, Reader]:
    prefix = re.search(r"<prefix>\s*([\w.-]+)\s*<", text)
    variables = re.findall(r"<variable>\s*(\w+)\s*<", text)
    if prefix is None or not variables:
        return {}
    name = variables[0]
    component = "magnitude" if name == "displacement" else None
    return {f"{name}_max": Vtu(f"{prefix[1]}.pvd", name, component, time="last", take="max")}


def _add_script_files(deck: Deck, script: Path, loader: Loader) -> None:
    """The modules that it imports, and the files that it names on lines that write nothing."""
    modules = modules_beside(script) if script.suffix.lower() == ".py" else {}
    deck.files |= {name: loader.load(path).data for name, path in modules.items()}
    waiting = list(deck.files)
    for name in waiting:
        lines = [line for line in deck.text(name).splitlines() if line.lstrip()[:1] != "#"]
        written = {n for line in lines if _WRITES.search(line) for n in _FILE_NAME.findall(line)}
        for other in _FILE_NAME.findall("\n".join(lines)):
            is_new = other not in written and other not in deck.files
            if is_new and _is_inside(other) and (script.parent / other).is_file():
                deck.files[other] = loader.load(script.parent / other).data
                waiting += [other] if other.endswith(".tcl") else []
    deck.unlisted = [name for name in deck.files if name != deck.name]


def _recorded(text: str) -> dict[str, Reader]:
    code = re.sub(r"(?m)#.*", "", text)
    recorder = _RECORDER.search(_CONTINUED.sub(r"\1 ", code))
    if recorder is None or not _is_inside(recorder[1]):
        return {}
    if "-time" not in recorder[0] and "-time" in code:  # a variable may hold the option
        return {}
    return {"peak": Column(recorder[1], 2 if "-time" in recorder[0] else 1, take="absmax")}
