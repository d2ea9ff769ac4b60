"""The shapes that a file's cells pass through, and the base of the types that parse them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

from app.files.options import FileFormat, ReadOptions

SAMPLE_ROWS = 500
CHUNK_ROWS = 1_000
MOST_COLUMNS = 2_000
MISSING = frozenset({"", "-", "na", "n/a", "nan", "nat", "null", "none", "\\n"})  # for a number or a date
ATTRIBUTE = "attributes."  # with an attribute's name, it makes a role

Cell = Any  # text, also for numbers, so that ids keep their spelling; JSON and Parquet add None and lists
Row = tuple[int, Sequence[Cell]]  # with its line
Roles = dict[str, list[int]]  # the columns of each role; none if it is to stay without


class Number(str):
    """The spelling of a number in JSON or Parquet, where it matters that it is not text."""


class Spoiled(str):
    """A spreadsheet's error, or a float too long to have kept its digits. Neither can be an id."""


@dataclass
class Chunk:
    """Consecutive rows, column by column, and what is wrong with any line among them."""

    lines: Sequence[int]
    columns: dict[Any, list[Cell]]
    problems: dict[int, str] = field(default_factory=dict)

    def get(self, role: str) -> list[Cell]:
        return self.columns.get(role) or [None] * len(self.lines)

    def keep(self, flags: Sequence[object]) -> None:
        """Drop the rows whose flag is false."""
        self.lines = list(compress(self.lines, flags))
        self.columns = {role: list(compress(cells, flags)) for role, cells in self.columns.items()}


@dataclass(frozen=True)
class Grid:
    """A file's cells, by the number of their column. Each call of `chunks` starts a new pass."""

    header: Sequence[str]  # empty if the file has none
    top: Sequence[Sequence[Cell]]  # the first cells of each column
    chunks: Callable[[Sequence[int]], Iterator[Chunk]]
    unit: str = "line"  # what `Chunk.lines` counts
    has_nulls: bool = False  # whether the format tells a value that was left out from an empty one


@dataclass(frozen=True)
class Table:
    """A file's cells, by their role."""

    chunks: Callable[[], Iterator[Chunk]]
    locate: Callable[[int], str]
    has_nulls: bool


class ColumnType:
    """Parses one type of value. An instance reads one column of one file."""

    is_text = False  # if so, CSV needs the values quoted, and guarded against being run as formulas
    takes_all = False  # if so, a role with several columns gets a tuple of their cells, not the first filled

    def __init__(self, role: str, table: Table, options: ReadOptions, report: FileFormat) -> None:
        self.role, self.table, self.options, self.report = role, table, options, report
        self.noun = role.removeprefix(ATTRIBUTE).replace("_id", " id")

    def parse(self, cell: Cell) -> Any:
        """Parse a cell that is not left out, or raise BadValue. None means that it holds nothing."""
        raise NotImplementedError

    def parse_all(self, cells: list[Cell]) -> list[Any] | None:
        """Parse a column at once, for speed. None leaves it to `parse`, cell by cell."""
        return None

    def texts(self) -> Iterator[str]:
        """Scan the whole column, to settle a format that a single value leaves ambiguous."""
        for chunk in self.table.chunks():
            yield from dict.fromkeys(cell.strip() for cell in chunk.get(self.role) if isinstance(cell, str))
