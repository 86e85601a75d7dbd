"""What the command line prints. Users' text is never read as markup."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd
from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from surefem.reliability.design import describe
from surefem.workflow.campaign.status import Status
from surefem.workflow.findings import StudyResult
from surefem.workflow.report.blocks import cell_text
from surefem.workflow.verdict import verdict_on

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _text(value: object, style: str = "") -> Text:
    return Text(_CONTROL.sub("�", str(value)), style=style)


def say(text: str, style: str = "") -> None:
    Console().print(_text(text, style), soft_wrap=True)


def say_stage(text: str) -> None:
    Console(stderr=True).print(_text(text, "dim"), soft_wrap=True)


def say_indented(text: str, style: str = "") -> None:
    Console().print(Padding(_text(text, style), (0, 0, 0, 2), expand=False))


def say_warning(text: str) -> None:
    say_indented(f"Warning: {text}", "yellow")


def say_table(frame: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for i, name in enumerate(frame.columns):
        table.add_column(_text(name), justify="right" if i else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*(_text(cell_text(cell)) for cell in row))
    Console().print(Padding(table, (0, 0, 0, 1), expand=False))


def say_values(
    heading: str, kind: str, values: Mapping[str, float], units: Mapping[str, str] | None = None
) -> None:
    table = pd.DataFrame({kind: list(values), "value": list(values.values())})
    if units:
        table["unit"] = [units.get(name, "") for name in values]
    say(f"\n{heading}", "bold")
    say_table(table)


def duration(seconds: float) -> str:
    for unit, length, least in (("days", 86400, 2), ("h", 3600, 1.5), ("min", 60, 1.5)):
        if seconds >= least * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.2g} s"


def say_status(status: Status) -> None:
    state = "running" if status.running else "stopped" if status.counts["waiting"] else "finished"
    counts = ", ".join(f"{n:,} {name}" for name, n in status.counts.items())
    say(f"The campaign is {state}: {counts}.", "bold")
    if status.seconds_per_run is not None:
        say(f"A run takes {duration(status.seconds_per_run)} on average.")
    if status.running:
        left = status.seconds_left
        say(f"Time left: {'not known yet' if left is None else 'about ' + duration(left)}.")
    for reason, count in status.reasons[:10]:
        say(f"{count:,} × {reason}", "yellow")
    if len(status.reasons) > 10:
        say(f"… and {len(status.reasons) - 10:,} other reasons.")
    if status.others:
        say(f"{status.others:,} more runs are stored, of other designs or versions of the model.")
    say(f"Model: {status.model:.300}", "dim")


def say_summary(found: StudyResult) -> None:
    say(f"\n{found.title}", "bold")
    for text in found.warnings:
        say_warning(text)
    if found.surrogate is not None:
        say("\nSurrogate", "bold")
        say_table(found.surrogate.scores[["method", "transform", "cv_r2"]].reset_index())
    for name, results in found.limit_states.items():
        verdict = verdict_on(name, results)
        say(f"\n{name}: {verdict.answer}", "bold")
        say_table(verdict.methods)
        say_indented(f"What limits the trust: {verdict.limit}")
        say_indented(f"What to run next: {verdict.advice}")
        for text in verdict.warnings:
            say_warning(text)
    for design in found.designs:
        say(f"\n{describe(design)}", "bold")
        for text in design.warnings:
            say_warning(text)
    for each in found.sweeps:
        say(f"\nSweep of {len(each.table):,} rows", "bold")
        say_table(each.table[[*each.axes, "limit_state", "pf", "beta"]].head(40))
        if doubts := [text for text in each.table["warnings"] if text]:
            say_warning(f"{len(doubts):,} rows have warnings. The last: {doubts[-1]}")
    for title, part in (("Modes of failure", found.yield_map), ("Mud window", found.mud_window)):
        if part is not None:
            say(f"\n{title}", "bold")
            say_table(part.to_frame())
    say(f"\nReport: {found.folder / 'report.html'}")
