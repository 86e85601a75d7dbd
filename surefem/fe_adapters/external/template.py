"""Text with markers such as ``{{ 1000*E : 12.5e }}``. Everything else in it is left as it is."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from surefem.errors import RunFailed, SurefemError, warn_of_run
from surefem.formula.expression import Expression

_FORMAT = re.compile(r"[<>]?[-+]?#?0?(?P<width>\d{0,2})(?:(?:\.\d{1,2})?[eEfgG]|d)?")
_COARSE = 1e-4
"""A format that moves a value by more than this fraction is a doubt about the run."""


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

    def fill(self, point: Mapping[str, float]) -> str:
        value = float(self.expression(point))
        label = f"{self.where}: '{self.expression.text}'"
        if not math.isfinite(value):
            raise RunFailed(f"{label} is {value}, so the solver was not started.")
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
            warn_of_run(f"{label} is rounded by more than {_COARSE:.2%} in the format {self.spec}.")
        return text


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
    """A marker lies on one line and holds no brace, so Tcl's nested lists are none."""

    def __init__(self, text: str, where: str, delimiters: tuple[str, str], spec: str) -> None:
        self.where = where
        self.parts: list[str | _Marker] = []
        left, right = map(re.escape, delimiters)
        at, line = 0, 1
        for match in re.finditer(rf"{left}((?:(?!{left}|{right})[^{{}}\r\n])+){right}", text):
            line += text.count("\n", at, match.start())
            place = f"{where}, line {line}" if "\n" in text else where
            self.parts += [text[at : match.start()], _marker(match[1], place, spec)]
            at = match.end()
        self.parts.append(text[at:])
        self.markers = [part for part in self.parts if isinstance(part, _Marker)]
        unclosed = re.compile(rf"{left}[ \t]*(\w+)[ \t]*(?:[}},:*/\r\n]|\Z)")
        self._unclosed = [n for p in self.parts if isinstance(p, str) for n in unclosed.findall(p)]

    def check(self, available: Collection[str]) -> None:
        for marker in self.markers:
            marker.expression.check(available, f"The marker in {marker.where},")
        for name in self._unclosed:
            if name in available:
                raise SurefemError(
                    f"{self.where}: a marker for '{name}' is not closed. If that text is meant "
                    "for the solver, choose other delimiters."
                )

    def render(self, point: Mapping[str, float]) -> str:
        return "".join(p if isinstance(p, str) else p.fill(point) for p in self.parts)

    def signature(self) -> list[object]:
        return [p if isinstance(p, str) else (p.expression.text, p.spec) for p in self.parts]


def _marker(content: str, where: str, default: str) -> _Marker:
    if re.search("[\udc80-\udcff]", content):  # a name in a deck that is not UTF-8
        content = content.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    formula, colon, spec = content.rpartition(":")
    if not colon or "`" in spec:
        formula, spec = content, default
    try:
        expression = Expression(formula.strip())
    except SurefemError as error:
        raise SurefemError(
            f"{where}: {error} If this is no marker, choose other delimiters."
        ) from None
    return _Marker(expression, check_format(spec.strip(), where), where)
