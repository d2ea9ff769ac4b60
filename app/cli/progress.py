"""The bar that long commands show on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(hidden: bool = False) -> Iterator[Callable[[str, float], None]]:
    """Give a function that takes a stage and the share of it that is done."""
    if hidden or not sys.stderr.isatty():
        yield lambda stage, share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Opening", total=None)
        yield lambda stage, share: bar.update(task, description=stage, completed=share, total=1)
