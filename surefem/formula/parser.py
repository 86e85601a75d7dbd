"""Turns the text of a formula into steps for a stack machine.

The grammar is parsed here, not by Python, so that ``lambda`` is a name like any other, ``^`` is a
power, and a sum may have thousands of terms.
"""

import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from surefem.errors import Notice, SurefemError, suggest
from surefem.formula import operations as ops

MAX_LENGTH = 100_000
MAX_NESTING = 40

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*|`[^`]+`)"
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})
_ADVICE = {
    ".": "Attribute access is not allowed; write sqrt(x), not np.sqrt(x).",
    ",": "A comma only parts the arguments of a function.",
    "=": "A formula is an expression without '='.",
    "[": "Lists are allowed only as the tables of interp(x, [...], [...]).",
    "%": "Write a percentage as a fraction, as in 0.15 for 15%. For a remainder, use mod(a, b).",
    "if": "Write where(condition, a, b).",
}


class Call(NamedTuple):
    """Replaces the top ``arguments`` values of the stack with the operation's result."""

    operation: ops.Operation
    arguments: int


Step = Call | str | float | np.ndarray
"""A call, or else a name, number or table to push."""


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str) -> list[Step]:
    """The steps of a formula, in postfix order."""
    if not isinstance(text, str):
        raise SurefemError(f"A formula must be text, not {type(text).__name__}.")
    if len(text) > MAX_LENGTH:
        raise SurefemError(
            f"The formula has {len(text):,} characters, past the limit of {MAX_LENGTH:,}."
        )
    return list(_parsed(text))


@functools.lru_cache(maxsize=2048)
def _parsed(text: str) -> tuple[Step, ...]:
    """Each problem of a study has all its quantities, so the same texts come many times."""
    return tuple(_Parser(text).parse())


def comma_advice(number: str) -> str:
    """How to write a number that has a comma. Where it may mean two things, both are given."""
    plain, decimal = number.replace(",", ""), number.replace(".", "").replace(",", ".")
    is_grouped = re.fullmatch(r"-?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?", number)
    is_decimal = re.fullmatch(r"-?\d+(?:\.\d{3})*,\d+(?:[eE][-+]?\d+)?", number)
    if is_grouped and is_decimal:
        return (
            f"A number has no comma: write {plain} if it marks thousands, or {float(decimal)} if "
            "it marks decimals."
        )
    if is_grouped:
        return f"A number has no thousands separators: write {plain}."
    if is_decimal:
        return f"Decimals take a point, not a comma: write {decimal}."
    return "Write a number with a decimal point, and without commas."


def comma_warnings(text: str) -> list[Notice]:
    """Warns of ``1,5`` in min or max, where one argument fewer would be valid too."""
    if not re.search(r"[0-9],[0-9]", text):
        return []
    parser = _Parser(text)
    parser.parse()
    return [
        Notice(
            "decimal_comma",
            f'In "{text:.100}", {pair} was read as two arguments. {comma_advice(pair)} '
            "If they are two, put a space after the comma.",
        )
        for pair in dict.fromkeys(parser.doubtful_commas)
    ]


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [
            _Token(str(match.lastgroup), match[0].translate(_LOOKALIKES), match.start())
            for match in _TOKEN.finditer(text)
        ]
        self.tokens.append(_Token("end", "", len(text)))
        self.at = 0
        self.depth = 0
        self.steps: list[Step] = []
        self.doubtful_commas: list[str] = []

    def parse(self) -> list[Step]:
        self._either()
        if self._next.kind != "end":
            self._unexpected("an operator such as *")
        return self.steps

    @property
    def _next(self) -> _Token:
        return self.tokens[self.at]

    def _take(self, *texts: str) -> str | None:
        text = self._next.text
        if text not in texts:
            return None
        self.at += 1
        return text

    def _expect(self, text: str) -> None:
        if not self._take(text):
            self._unexpected(f"'{text}'")

    def _refuse(self, why: str) -> NoReturn:
        start = self._next.start
        left, right = max(0, start - 60), start + 40
        shown = "…" * (left > 0) + self.text[left:right] + "…" * (right < len(self.text))
        raise SurefemError(f'In the formula "{shown}", at character {start + 1}: {why}')

    def _unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self._next.kind == "end" else f"'{self._next.text[:40]}'"
        advice = _ADVICE.get(self._next.text, "")
        for number in re.finditer(r"(?<![\w.])[\d.]*\d(?:,\d[\d.]*)+(?:[eE][-+]?\d+)?", self.text):
            if self._next.text == "," and number.start() < self._next.start < number.end():
                advice = comma_advice(number[0])
        self._refuse(f"expected {wanted}, found {found}. {advice}".strip())

    def _emit(self, operation: ops.Operation, count: int) -> None:
        """Adds a call, or its value if every argument is a number."""
        arguments: list[Any] = self.steps[-count:]
        if not all(isinstance(argument, float) for argument in arguments):
            self.steps.append(Call(operation, count))
            return
        with np.errstate(all="ignore"):
            value = float(operation(*arguments))
        del self.steps[-count:]
        self._push_number(value)

    def _push_number(self, value: float) -> None:
        if not math.isfinite(value):
            self._refuse("the part before this is not a finite number.")
        self.steps.append(value)

    def _nested(self, rule: Callable[[], None]) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self._refuse(f"it is nested more than {MAX_NESTING} deep. Name some parts of it.")
        rule()
        self.depth -= 1

    def _chain(self, operators: Mapping[str, ops.Operation], operand: Callable[[], None]) -> None:
        operand()
        while symbol := self._take(*operators):
            operand()
            self._emit(operators[symbol], 2)

    def _either(self) -> None:
        self._chain(ops.OR, lambda: self._chain(ops.AND, self._comparison))

    def _comparison(self) -> None:
        if self._take("not"):
            self._nested(self._comparison)
            self._emit(ops.negation, 1)
            return
        self._sum()
        if symbol := self._take(*ops.COMPARISONS):
            self._sum()
            self._emit(ops.COMPARISONS[symbol], 2)
            if self._next.text in ops.COMPARISONS:
                self._refuse("write a < b and b < c, not a < b < c.")

    def _sum(self) -> None:
        self._chain(ops.SUMS, lambda: self._chain(ops.PRODUCTS, self._signed))

    def _signed(self) -> None:
        if sign := self._take("-", "+"):
            self._nested(self._signed)
            if sign == "-":
                self._emit(np.negative, 1)
            return
        self._atom()
        if self._take("**", "^"):
            self._nested(self._signed)
            self._emit(ops.power, 2)

    def _atom(self) -> None:
        token = self._next
        if self._take("("):
            self._nested(self._either)
            self._expect(")")
        elif token.kind == "number":
            self.at += 1
            self._push_number(float(token.text.replace("_", "")))
        elif token.kind != "name":
            self._unexpected("a number, a name or '('")
        elif self.tokens[self.at + 1].text == "(":
            self._call(token.text)
        else:
            self.at += 1
            self.steps.append(self.text[token.start :][: len(token.text)].strip("`"))

    def _call(self, name: str) -> None:
        if name not in ops.FUNCTIONS:
            self._refuse(f"'{name}' is not an allowed function. {suggest(name, ops.FUNCTIONS)}")
        operation, wanted = ops.FUNCTIONS[name]
        self.at += 2
        if name == "interp":
            self._nested(self._either)
            xs, ys = self._table(), self._table()
            if len(xs) != len(ys) or len(xs) < 2 or np.any(np.diff(xs) <= 0):
                self._refuse("interp needs two lists of one length, the first strictly rising.")
            self.steps += [xs, ys]
            count = 3
        else:
            count = self._arguments(any_number=wanted is None)
        if count < 2 if wanted is None else count != wanted:
            self._refuse(f"{name} takes {wanted or 'two or more'} argument(s), not {count}.")
        self._expect(")")
        self._emit(operation, count)

    def _arguments(self, *, any_number: bool = False) -> int:
        count = 1
        pairs = []
        self._nested(self._either)
        while self._take(","):
            before, after = self.tokens[self.at - 2], self._next
            pair = self.text[before.start : after.start + len(after.text)]
            if re.fullmatch(r"[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?", pair):
                pairs.append(pair)
            self._nested(self._either)
            count += 1
        if any_number and count > 2:
            self.doubtful_commas += pairs
        return count

    def _table(self) -> np.ndarray:
        self._expect(",")
        self._expect("[")
        first = len(self.steps)
        self._arguments()
        values = self.steps[first:]
        del self.steps[first:]
        if not all(isinstance(value, float) for value in values):
            self._refuse("the lists of interp may hold numbers only.")
        self._expect("]")
        return np.array(values)
