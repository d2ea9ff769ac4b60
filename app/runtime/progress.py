"""The progress callback of long-running work, and the bar that shows it on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[float, str], None]
"""Called with the share of the work that is done, from 0 to 1, and the name of the stage."""


def no_progress(share: float, stage: str) -> None:
    """Ignore a progress report."""


def only_forward(progress: Progress) -> Progress:
    """Let parts that run side by side report from their threads. Each report repeats the furthest so far."""
    lock, furthest = threading.Lock(), (0.0, "")

    def report(share: float, stage: str) -> None:
        nonlocal furthest
        with lock:
            if share >= furthest[0]:
                furthest = share, stage
            progress(*furthest)

    return report


@contextmanager
def progress_bar(hidden: bool = False) -> Iterator[Progress]:
    """Show progress as a bar on standard error, if that is a terminal."""
    if hidden or not sys.stderr.isatty():
        yield no_progress
        return
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    with rich.progress.Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Opening", total=None)
        yield lambda share, stage: bar.update(task, description=stage.capitalize(), completed=share, total=1)
