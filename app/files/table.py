"""What every format is reduced to: chunks of cells, held column by column."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

CHUNK_ROWS = 10_000

Cell = Any
"""Text, numbers included so that ids keep their spelling. JSON and Parquet add None, flags and lists."""


class Row(NamedTuple):
    """One row with its line. A row that could not be split into cells says why."""

    line: int
    cells: Sequence[Cell]
    problem: str | None = None


@dataclass
class Chunk:
    """Consecutive rows: the cells under each role, and the rows between them that were unreadable."""

    lines: Sequence[int]
    columns: dict[str, list[Cell]]
    problems: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    """A file's rows. Each call of `chunks` starts a new pass over them."""

    chunks: Callable[[], Iterator[Chunk]]
    place: str = "line"
    """What `Chunk.lines` counts."""
    has_nulls: bool = False
    """Whether the format can tell a value that was left out from an empty one."""

    def distinct_texts(self, role: str) -> Iterator[str]:
        """Pass over one column, to settle a spelling that a single value leaves open."""
        for chunk in self.chunks():
            yield from dict.fromkeys(cell for cell in chunk.columns.get(role, ()) if isinstance(cell, str))
