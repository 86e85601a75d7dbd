"""What the command line prints. Users' text is never read as markup."""

import re
import sys
from collections.abc import Mapping

import pandas as pd
from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from surefem.support.encoding import spelled_for
from surefem.workflow.report.blocks import cell_text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _text(value: object, style: str = "") -> Text:
    text = _CONTROL.sub("�", str(value))
    return Text(spelled_for(sys.stdout, text), style=style)  # before columns are measured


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
