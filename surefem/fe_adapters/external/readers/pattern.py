"""A number found by a regular expression, which may neither cut it short nor pass it over."""

import re
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from surefem.errors import RunFailed, SurefemError
from surefem.fe_adapters.external.readers.basic import Reader, pick, read_text

_EXPONENT = r"(?:[eEdDqQ][-+]?\d+|[-+]\d{3}(?![\d.]))"
_ANY_VALUE = (
    rf"[-+]?(?:(?:\d+\.\d*|\.\d+){_EXPONENT}?|\d+[eE][-+]?\d+|(?i:nan|inf(?:inity)?)\b)|\*\*\*+"
)
_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|(?P<group>\((?!\?)|\(\?P<\w+>)", re.S)


def compile_regex(regex: object) -> re.Pattern[str]:
    if not isinstance(regex, str):
        raise SurefemError(f"A regular expression must be text, not {regex!r:.60}.")
    try:
        return re.compile(regex, re.M)
    except re.error as error:
        raise SurefemError(f"'{regex}' is not a regular expression: {error}.") from None


@dataclass(frozen=True)
class Pattern(Reader):
    r"""Reads a number from a text file by a regular expression.

    The run fails if the expression captures only a part of a number, or skips a line that it should
    have matched, such as one with NaN.

    Parameters
    ----------
    file : str
        The file in the run's folder. With ``*`` or ``?`` it stands for several files. What the
        commands print is in ``stdout.log``.
    regex : str
        A regular expression with exactly one group, around the number. ``^`` and ``$`` match at
        each line.
    take : {"first", "last", "min", "max", "absmax", "mean", "sum"}, optional
        How to get one number from several. Without it, values that differ fail the run.

    Examples
    --------
    >>> from pathlib import Path
    >>> import surefem as sf
    >>> _ = Path("stdout.log").write_text("step 1: u = 0.5\nstep 2: u = 1.25D+00\n")
    >>> sf.Pattern("stdout.log", r"u = (\S+)", take="last").read(Path("stdout.log"))
    1.25
    """

    file: str
    regex: str
    _: KW_ONLY
    take: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if compile_regex(self.regex).groups != 1:
            raise SurefemError(
                f"'{self.regex}' needs exactly one group, around the number, as in 'u = (\\S+)'. "
                "Write other groups as (?:...)."
            )

    def read(self, path: Path) -> float:
        text = read_text(path)
        found = [m for m in compile_regex(self.regex).finditer(text) if m[1] is not None]
        missed = _missed(self.regex, text, found)
        if found and self.take == "first":
            found, missed = found[:1], [m for m in missed if m.start() < found[0].start()]
        elif found and self.take == "last":
            found, missed = found[-1:], [m for m in missed if m.start() > found[-1].start()]
        if missed:
            pick([missed[0][1]], None)  # names NaN and asterisks for what they are
            raise RunFailed(f"'{self.regex}' passes over a number. Capture it with (\\S+).")
        if not found:
            raise RunFailed(f"Nothing matches '{self.regex}'.")
        return pick([self._whole(match) for match in found], self.take)

    def _whole(self, match: re.Match[str]) -> str:
        """The captured number, with any exponent that the group left behind."""
        value = match[1].strip()
        start = match.start(1) + match[1].find(value)
        end = start + len(value)
        before, after = match.string[max(0, start - 3) : start], match.string[end : end + 12]
        if not re.fullmatch(r"[-+]?[\d.]+(?:[eEdDqQ]?[-+]?\d+)?", value):
            return value
        if re.fullmatch(r"[-+]?[\d.]+", value) and (rest := re.match(_EXPONENT, after)):
            value, after = value + rest[0], after[rest.end() :]
        if value[0] in "+-":
            cut = re.search(r"[\d.][eEdDqQ]$" if "." in value else r"[\d.][eEdDqQ]?$", before)
        else:
            cut = re.search(r"(?:[-−\d]|(?<!\.)\.|[\d.][eEdDqQ]?\+|[\d.][eEdDqQ])\Z", before)
        comma = value.lstrip("+-").isdigit() and match.end() == end and re.match(r",\d", after)
        if cut or comma or re.match(r"\.?\d|\.?#[A-Z]|\.[eEdD][-+]?\d", after):
            raise RunFailed(f"'{self.regex}' captures only part of a number. Try (\\S+).")
        return value


def _missed(regex: str, text: str, found: list[re.Match[str]]) -> list[re.Match[str]]:
    """Where the text around the group fits, but the group does not admit the value there."""
    group = next((token for token in _SYNTAX.finditer(regex) if token["group"]), None)
    if group is None:
        return []
    # Asterisks fill their field, and with it the blank before the number.
    before = re.sub(r"(?:\\s|(?<!\\) )[+*]?$", r"\\s*", regex[: group.start()])
    try:
        wider = re.compile(f"{before}({_ANY_VALUE}|{regex[group.end() :]}", re.M)
    except re.error:
        return []
    taken = {at for match in found for at in range(*match.span(1))}
    return [
        match
        for match in wider.finditer(text)
        if match[1] and re.fullmatch(_ANY_VALUE, match[1])
        if taken.isdisjoint(range(*match.span(1)))
    ]
