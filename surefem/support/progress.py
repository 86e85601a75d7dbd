"""A progress bar that shows on a terminal and stays out of logs."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_DELAY = 0.3
"""Seconds before a bar appears, so that quick work shows none."""

_SCREEN = threading.Lock()
"""Held by the one bar that is shown: work nested in other work shows none."""


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount of work done."""
    if not (sys.stderr and sys.stderr.isatty()) or not _SCREEN.acquire(blocking=False):
        yield lambda amount: None
        return
    from rich import progress as bars
    from rich.console import Console

    bar: Any = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        get_time=time.monotonic,
    )
    task = bar.add_task(description, total=total)
    timer = threading.Timer(_DELAY, bar.start)
    with ExitStack() as cleanup:
        cleanup.callback(_SCREEN.release)
        cleanup.callback(lambda: bar.live.is_started and bar.stop())
        timer.start()
        cleanup.callback(timer.join)
        cleanup.callback(timer.cancel)
        yield lambda amount: bar.advance(task, amount)
