"""Text with markers such as ``{{ 1000*E : 12.5e }}``. Everything else in it is left as it is."""

import codecs
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from surefem.core.parametric import BadParameter
from surefem.errors import Notice, SurefemError, warn_of_run
from surefem.formula.angles import check_angles
from surefem.formula.expression import Expression

_FORMAT = re.compile(r"[<>]?[-+]?#?0?(?P<width>\d{0,2})(?:(?:\.\d{1,2})?[eEfgG]|d)?")
_COARSE = 1e-4
"""A format that moves a value by more than this fraction is a doubt about the run."""
_FOR = re.compile(r"\s*for\s+(\w+)\s+in\s+(`[^`]+`|\w+)\s*")
_INDEXED = re.compile(r"`[^`]*`|(\w+)\[\s*(\d{1,9})\s*\]")


def encoding_of(data: bytes) -> tuple[str, str]:
    """A codec and error handler that take any bytes to text and back unchanged."""
    for mark, name in ((codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")):
        if data.startswith(mark) and len(data) % 2 == 0:
            return name, "surrogatepass"
    return "utf-8", "surrogateescape"


def check_format(spec: object, where: str) -> str:
    if not isinstance(spec, str) or not _FORMAT.fullmatch(spec):
        raise SurefemError(
            f"{where}: {spec!r} is no number format. Write, say, .6e, 10.3f, d, or a width alone."
        )
    return spec


@dataclass(frozen=True)
class _Marker:
    expression: Expression
    spec: str
    where: str

    indexed: tuple[tuple[str, int], ...] = ()
    """The fields of which it takes one value, each with the number of the point, from 1."""

    @property
    def plain(self) -> list[str]:
        """The names that it uses without an index."""
        taken = {f"{name}[{number}]" for name, number in self.indexed}
        return [name for name in self.expression.names if name not in taken]

    def fill(self, point: Mapping[str, Any], here: Mapping[str, float] | None = None) -> str:
        """``here`` holds the counter and the fields' values, within a block."""
        values = {name: point[name] for name in self.plain if name in point} | dict(here or {})
        for name, number in self.indexed:
            if number > len(found := _field_values(point, name, self.where)):
                raise SurefemError(f"{self.where}: '{name}' has only {len(found):,} points.")
            values[f"{name}[{number}]"] = found[number - 1]
        value = float(self.expression(values))
        label = f"{self.where}: '{self.expression.text}'"
        if not math.isfinite(value):
            raise BadParameter(f"{label} is {value}, so the solver was not started.")
        parts = _FORMAT.fullmatch(self.spec)
        width = int(parts["width"] or 0) if parts else 0
        if self.spec.endswith("d"):
            if not math.isclose(value, round(value), rel_tol=1e-12):
                raise SurefemError(f"{label} is {value}, not a whole number. Use floor(x + 0.5).")
            text = format(round(value), self.spec)
        elif self.spec[-1:].isdigit():
            text = _fitted(value, self.spec, width)
        else:
            text = format(value, self.spec)
        if width and len(text) > width:
            raise SurefemError(f"{label} is {text}, which does not fit in {width} columns.")
        if not math.isclose(float(text), value, rel_tol=_COARSE):
            doubt = f"{label} is rounded by more than {_COARSE:.2%} in the format {self.spec}."
            warn_of_run(Notice("rounded_input", doubt))
        return text


@dataclass(frozen=True)
class _Block:
    """``{{ for n in E }} ... {{ end }}``: repeated for each point of a field, n counting from 1."""

    counter: str
    over: str
    where: str
    parts: list[str | _Marker] = field(default_factory=list)

    def fill(self, point: Mapping[str, Any]) -> str:
        count = len(_field_values(point, self.over, self.where))
        used = {n for p in self.parts if isinstance(p, _Marker) for n in p.plain}
        fields = {n: point[n].values for n in used - {self.counter} if callable(point.get(n))}
        for name, values in fields.items():
            if len(values) != count:
                raise SurefemError(f"{self.where}: '{name}' and '{self.over}' differ in points.")
        texts: list[str] = []
        for i in range(count):
            here = {name: values[i] for name, values in fields.items()} | {self.counter: i + 1}
            texts += [p if isinstance(p, str) else p.fill(point, here) for p in self.parts]
        return "".join(texts)


def _field_values(point: Mapping[str, Any], name: str, where: str) -> Any:
    if not callable(point[name]):
        raise SurefemError(f"{where} takes '{name}' for a random field, but it is one number.")
    return point[name].values


def _fitted(value: float, spec: str, width: int) -> str:
    """The most digits that fit, with a point: Fortran reads 500 in an F10.3 field as 0.5."""
    sign = "+" if "+" in spec else ""
    for digits in range(15, 0, -1):
        for kind in (f"#.{digits}g", f"#.{digits - 1}e"):
            text = re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", format(value, sign + kind))
            if len(text) <= width:
                return text.ljust(width) if spec[0] == "<" else text.rjust(width)
    return text


class Template:
    """Text with markers. A marker is on one line and holds no brace, unlike a nested Tcl list."""

    def __init__(self, text: str, where: str, delimiters: tuple[str, str], spec: str) -> None:
        self.where = where
        self.parts: list[str | _Marker | _Block] = []
        left, right = map(re.escape, delimiters)
        at, line, counted = 0, 1, 0
        block: _Block | None = None
        for match in re.finditer(rf"{left}((?:(?!{left}|{right})[^{{}}\r\n])+){right}", text):
            line, counted = line + text.count("\n", counted, match.start()), match.start()
            place = f"{where}, line {line}" if "\n" in text else where
            parts: list[Any] = block.parts if block else self.parts
            opening = _FOR.fullmatch(match[1])
            if opening or (block and match[1].strip() == "end"):
                if opening and block:
                    raise SurefemError(f"{place}: a 'for' cannot lie within another.")
                start, end = _with_its_line(text, *match.span())
                parts.append(text[at:start])
                block = _Block(opening[1], opening[2].strip("`"), place) if opening else None
                self.parts += [block] if block else []
                at = end
                continue
            marker = _marker(match[1], place, spec)
            if block and match[1].strip() == block.counter:
                marker = replace(marker, spec="d")
            parts += [text[at : match.start()], marker]
            at = match.end()
        if block:
            raise SurefemError(f"{block.where}: this 'for' has no marker that says 'end'.")
        self.parts.append(text[at:])
        self.markers = [part for part in self.parts if not isinstance(part, str)]
        self.names = tuple(dict.fromkeys(name for name, _ in self._uses()))
        """The inputs that the markers use."""
        unclosed = re.compile(rf"{left}[ \t]*(\w+)[ \t]*(?:[}},:*/\r\n]|\Z)")
        inner = [p for block in self.markers if isinstance(block, _Block) for p in block.parts]
        texts = [p for p in (*self.parts, *inner) if isinstance(p, str)]
        self._unclosed = [name for each in texts for name in unclosed.findall(each)]

    def check(self, available: Collection[str]) -> None:
        for name, where in self._uses():
            if name not in available:
                Expression(f"`{name}`").check(available, f"The marker in {where},")
        for name in self._unclosed:
            if name in available:
                raise SurefemError(
                    f"{self.where}: a marker for '{name}' is not closed. If that text is meant "
                    "for the solver, choose other delimiters."
                )

    def check_angles(self, units: Mapping[str, str], constants: Mapping[str, float]) -> None:
        """Refuses a marker that gives degrees to sin, cos or tan."""
        for part in self.markers:
            for marker in part.parts if isinstance(part, _Block) else [part]:
                if not isinstance(marker, _Marker):
                    continue
                points = {f"{n}[{i}]": units[n] for n, i in marker.indexed if n in units}
                try:
                    check_angles({}, [marker.expression], {**units, **points}, constants)
                except SurefemError as error:
                    raise SurefemError(f"The marker in {marker.where}: {error}") from None

    def check_field(self, name: str) -> None:
        for marker in self.markers:
            if isinstance(marker, _Marker) and name in marker.plain:
                raise SurefemError(
                    f"{marker.where}: '{name}' is a random field. Write {name}[1] for its first "
                    f"value, or put the marker between the markers 'for n in {name}' and 'end'."
                )

    def render(self, point: Mapping[str, float]) -> str:
        return "".join(p if isinstance(p, str) else p.fill(point) for p in self.parts)

    def signature(self) -> list[object]:
        return [_signature(part) for part in self.parts]

    def _uses(self) -> Iterator[tuple[str, str]]:
        """Each name that must be an input, and where it stands."""
        for part in self.markers:
            counter, inner = None, [part]
            if isinstance(part, _Block):
                yield part.over, part.where
                counter, inner = part.counter, [p for p in part.parts if isinstance(p, _Marker)]
            for marker in inner:
                if isinstance(marker, _Marker):
                    names = (*marker.plain, *(name for name, _ in marker.indexed))
                    yield from ((name, marker.where) for name in names if name != counter)


def _signature(part: str | _Marker | _Block) -> object:
    if isinstance(part, _Block):
        return part.counter, part.over, [_signature(each) for each in part.parts]
    return part if isinstance(part, str) else (part.expression.text, part.spec)


def _with_its_line(text: str, start: int, end: int) -> tuple[int, int]:
    """The span of a marker or, if it stands alone, of its line."""
    first, last = text.rfind("\n", 0, start) + 1, text.find("\n", end) + 1 or len(text)
    return (start, end) if (text[first:start] + text[end:last]).strip() else (first, last)


def _marker(content: str, where: str, default: str) -> _Marker:
    if re.search("[\udc80-\udcff]", content):  # a name in a deck that is not UTF-8
        content = content.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    formula, colon, spec = content.rpartition(":")
    if not colon or "`" in spec:
        formula, spec = content, default
    indexed = tuple((found[1], int(found[2])) for found in _INDEXED.finditer(formula) if found[1])
    for name, number in indexed:
        if number == 0:
            raise SurefemError(f"{where}: a field's points count from 1, so write {name}[1].")
    formula = _INDEXED.sub(lambda m: f"`{m[1]}[{int(m[2])}]`" if m[1] else m[0], formula)
    try:
        expression = Expression(formula.strip())
    except SurefemError as error:
        raise SurefemError(
            f"{where}: {error} If this is no marker, choose other delimiters."
        ) from None
    return _Marker(expression, check_format(spec.strip(), where), where, indexed)
