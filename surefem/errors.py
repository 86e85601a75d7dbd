"""The errors that surefem raises, and the argument checks that word them alike everywhere."""

from __future__ import annotations

import difflib
import math
import numbers
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Notice(str):
    """The text of a warning or of a reason: a ``str`` with a ``code`` for programs to test."""

    code: str
    subject: str = ""
    """The mode, field or runs that it is about, where ``about`` has put one in front."""

    def __new__(cls, code: str, text: str) -> Notice:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def code_of(text: object) -> str:
    """The code of a notice or failure. Plain text, as from a user's own model, has ``other``."""
    return getattr(text, "code", "other")


def stalled_runs(count: int) -> Notice:
    """The warning that some failed runs showed no collapse."""
    return Notice(
        "stalled",
        f"In {count:,} run(s) the solver stalled and showed no collapse. Counting them as failures "
        "may overstate Pf. Retry them if an older surefem made them; if they stall again, look at "
        "one, and change its mesh or its steps.",
    )


def subject_of(text: object) -> str:
    """What ``about`` has put in front of a notice; empty if nothing."""
    return getattr(text, "subject", "")


def about(subject: str, text: str) -> Notice:
    """The notice with its subject in front, and the same code."""
    notice = Notice(code_of(text), f"{subject}: {text}")
    notice.subject = f"{subject} {subject_of(text)}".strip()
    return notice


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """Holds back Python's warnings. The list has them, with their codes, when the block ends."""
    notices: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield notices
    for each in caught:
        given = getattr(each.message, "args", None) or [""]
        notices.append(Notice(code_of(given[0]), str(each.message)))


class SurefemError(ValueError):
    """The error for bad input. Its message names the cause and says what to do.

    It is a subclass of `ValueError`.

    Examples
    --------
    >>> import surefem as sf
    >>> try:
    ...     sf.Normal(10, sd=-1)
    ... except sf.SurefemError as error:
    ...     print(error)
    The sd of Normal must be greater than 0, not -1.
    """


class RunFailed(SurefemError):
    """One run of a model gave no usable result.

    Raise it in your own function or model, for example when a solver does not converge. A campaign
    stores the reason and goes on with the other runs.

    Parameters
    ----------
    *args : str
        The reason, as for any exception.
    code : str, optional
        A short word for the kind of failure, for programs to test; "other" by default.

    Examples
    --------
    >>> import surefem as sf
    >>> def settlement(E):
    ...     if E <= 0:
    ...         raise sf.RunFailed("The modulus is not positive.")
    ...     return 420 / E
    >>> sf.Function(settlement).predict({"E": [21000, -5]})["settlement"].tolist()
    [0.02, nan]
    """

    code = "other"

    def __init__(self, *args: object, code: str | None = None) -> None:
        super().__init__(*args)
        self.code = code or self.code


class RunTimeout(RunFailed):
    """One model run was stopped at its time limit."""

    code = "timeout"


class RunWarning(UserWarning):
    """A run finished, but there is a doubt about it. A campaign stores the text with the run."""


run_doubts: ContextVar[list[str] | None] = ContextVar("run_doubts", default=None)
"""Where a campaign collects the warnings of the run that this thread is making."""


def warn_of_run(text: str) -> None:
    """Passes a doubt about the present run to its campaign or, without one, to the user."""
    if (doubts := run_doubts.get()) is not None:
        doubts.append(text)
    else:
        warnings.warn(text, RunWarning, stacklevel=3)


run_solvers: ContextVar[list[str] | None] = ContextVar("run_solvers", default=None)
"""Where a campaign collects the name and version of the solver of this thread's run."""


def note_solver(version: str) -> None:
    """Tells the campaign, if there is one, which solver made the present run."""
    if version and (solvers := run_solvers.get()) is not None:
        solvers.append(version)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined for a message, cut off after ``most``."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence with the nearest known word, or else with all of them."""
    names = [str(name) for name in known]
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(str(word)[:100].casefold(), folded, n=1)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    return f"Known: {listing(names, 30)}." if names else "There is none to choose from."


def newer_format(path: object, version: object, known: int) -> str:
    return (
        f"{path} has format version {version}, but this surefem reads up to version {known}. "
        "Upgrade surefem."
    )


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """``value``, if it is one of ``choices``."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise SurefemError(f"Unknown {name} {value!r}. {suggest(value, known)}")
    return value


def check_inputs(who: str, needed: Collection[str], available: Collection[str]) -> None:
    """Refuses the first of the ``needed`` names that is not available."""
    for name in needed:
        if name not in available:
            spare = [other for other in available if other not in needed]
            hint = suggest(name, spare) if spare else "Add it to the inputs."
            raise SurefemError(f"{who} needs the input '{name}', which is missing. {hint}")


def check_number(
    name: str, value: object, *, above: float | None = None, below: float | None = None
) -> float:
    """``value`` as a float, if it is a finite number strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise SurefemError(f"{name} must be a number, not {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise SurefemError(f"{name} must be a finite number, not {number}.")
    if above is not None and number <= above:
        raise SurefemError(f"{name} must be greater than {above:g}, not {number:g}.")
    if below is not None and number >= below:
        raise SurefemError(f"{name} must be less than {below:g}, not {number:g}.")
    return number


def check_count(name: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    """``value`` as an int, if it is a whole number in range. ``1e7`` counts as whole."""
    number = check_number(name, value)
    if number != int(number):
        raise SurefemError(f"{name} must be a whole number, not {number:g}.")
    count = int(value) if isinstance(value, numbers.Integral) else int(number)
    if count < least:
        raise SurefemError(f"{name} must be at least {least:,}, not {count:,}.")
    if most is not None and count > most:
        raise SurefemError(f"{name} is {number:g}, past the limit of {most:,}.")
    return count


def check_seed(seed: object) -> int | None:
    """A seed is a whole number from zero up, or None for a fresh one."""
    return None if seed is None else check_count("seed", seed, least=0)
