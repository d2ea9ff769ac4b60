"""Printing text, tables and ratings."""

import math
import sys


def rating_cells(rating: float, low: float, high: float) -> tuple[str, str]:
    """Format a rating and its interval, with the decimals that matter at that width."""
    style = f".{max(2 - math.floor(math.log10(high - low)), 0)}f" if high > low else "g"
    return f"{rating:{style}}", f"{low:{style}} to {high:{style}}"


def print_escaped(text: str) -> None:
    """Print text, with an escape for each character that the terminal's encoding lacks."""
    print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for cells in rows:
        table.add_row(*cells)
    # Titles are users' text, not markup; and a pipe has no width to wrap at.
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 1000)
    with console.capture() as captured:
        console.print(table)
    print_escaped("\n".join(line.rstrip() for line in captured.get().splitlines()))
