"""The pieces that a report is made of. They hold plain text, which the page escapes."""

import base64
import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from surefem.support.plotting import literal, png_of

MOST_ROWS = 200


@dataclass(frozen=True)
class Words:
    text: str
    kind: str = "paragraph"
    """``paragraph``, ``heading`` or ``code``."""


@dataclass(frozen=True)
class Grid:
    kind: ClassVar[str] = "table"
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    caption: str
    folded: bool


@dataclass(frozen=True)
class Pictures:
    kind: ClassVar[str] = "pictures"
    items: list[tuple[str, str]]
    """The caption and data address of each."""


Block = Words | Grid | Pictures


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: list[Block]


def cell_text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, float) and 1e5 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value + 0:.5g}" if isinstance(value, float) else str(value)


def grid(frame: pd.DataFrame, caption: str = "", *, folded: bool = False) -> Grid:
    if len(frame) > MOST_ROWS:
        caption = f"{caption} (the first {MOST_ROWS} of {len(frame):,} rows)"
    return Grid(
        [str(name) for name in frame.columns],
        [
            [cell_text(cell) for cell in row]
            for row in frame.head(MOST_ROWS).itertuples(index=False)
        ],
        [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes],
        caption,
        folded,
    )


def relabel(figure: Any, x: str) -> Any:
    """The figure with another name on its x axis, such as one with a unit."""
    figure.axes[0].set_xlabel(literal(x))
    return figure


def pictures(figures: dict[str, Any]) -> Pictures:
    """Figures by caption. They go in as images, so nothing in them can act on the page."""
    encoded = {name: base64.b64encode(png_of(figure, 150)) for name, figure in figures.items()}
    return Pictures([(n, f"data:image/png;base64,{data.decode()}") for n, data in encoded.items()])
