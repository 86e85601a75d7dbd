"""What the command line prints. Users' text is never read as markup."""

from __future__ import annotations

import re

import pandas as pd
from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from surefem.workflow.analysis import StudyResult
from surefem.workflow.report.blocks import cell_text
from surefem.workflow.verdict import verdict_on

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _text(value: object, style: str = "") -> Text:
    return Text(_CONTROL.sub("�", str(value)), style=style)


def say(text: str, style: str = "") -> None:
    Console().print(_text(text, style), soft_wrap=True)


def say_stage(text: str) -> None:
    Console(stderr=True).print(_text(text, "dim"), soft_wrap=True)


def say_warning(text: str) -> None:
    Console().print(Padding(_text(f"Warning: {text}", "yellow"), (0, 0, 0, 2), expand=False))


def say_table(frame: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for i, name in enumerate(frame.columns):
        table.add_column(_text(name), justify="right" if i else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*(_text(cell_text(cell)) for cell in row))
    Console().print(Padding(table, (0, 0, 0, 1), expand=False))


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
        for text in verdict.warnings:
            say_warning(text)
    say(f"\nReport: {found.folder / 'report.html'}")
