"""The table that every format is read into, and the base of the types that parse its columns."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from app.files.options import FileFormat, ReadOptions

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

    def is_left_out(self, cell: Cell) -> bool:
        """Whether a cell holds no value, as against an empty one."""
        return cell is None or (cell == "" and not self.has_nulls)

    def distinct_texts(self, role: str) -> Iterator[str]:
        """Scan a whole column, to settle a format that a single value leaves ambiguous."""
        for chunk in self.chunks():
            yield from dict.fromkeys(cell for cell in chunk.columns.get(role, ()) if isinstance(cell, str))


class ColumnType:
    """Parses and formats one type of value. An instance reads one column of one file."""

    is_text = False
    """Whether CSV needs the values quoted, and guarded against being run as formulas."""
    is_free_text = False
    """Whether the values are words, such as titles, which may hold spaces and look like a header."""

    def __init__(self, role: str, table: Table, options: ReadOptions, report: FileFormat) -> None:
        self.role, self.table, self.options, self.report = role, table, options, report

    def cells(self, chunk: Chunk) -> list[Cell] | None:
        """Take the column out of a chunk. None if the file lacks it."""
        return chunk.columns.get(self.role)

    def parse(self, cell: Cell) -> Any:
        """Parse one cell, or raise BadValue. None means that the value was left out."""
        raise NotImplementedError

    def parse_all(self, cells: list[Cell]) -> list[Any] | None:
        """Parse a column at once, for speed. None leaves it to `parse`, cell by cell."""
        return None

    @staticmethod
    def to_json(values: Sequence[Any]) -> Sequence[Any]:
        """Convert stored values to those of a JSON export."""
        return values

    @staticmethod
    def to_csv(values: Sequence[Any]) -> Sequence[str]:
        """Convert stored values to the cells of a CSV export, before any quoting."""
        return ["" if value is None else str(value) for value in values]


def normalize_name(name: str) -> str:
    """Reduce `User-ID`, `user_id:token` and `Rating (1-5)` to their letters and digits."""
    name = re.sub(r"(?<=\w)\s*(\(.*\)|\[.*\]|:(token|float)\w*)\s*$", "", name[:200])
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))
