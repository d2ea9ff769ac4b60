"""The table that every format is read into, and the base of the types that parse its columns."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from app.domain.values import quote_value
from app.files.options import FileFormat, ReadOptions

CHUNK_ROWS = 10_000
MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"})
"""How programs write that a number or a date is missing, in lower case."""

# Besides the roles of its kind, a table may have any number of roles with these prefixes.
ATTRIBUTE = "attributes."  # and then the attribute's name
CELL = "cell."  # and then the index of a wide table's column

Cell = Any
"""Text, numbers included so that ids keep their spelling. JSON and Parquet add None, flags and lists."""
Roles = dict[str, int | None]
"""The index of each role's column. None leaves a role without one."""


class Number(str):
    """The spelling of a number in JSON or Parquet, where it matters that it is not text."""

    __slots__ = ()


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
    locate: Callable[[int], str] = "line {}".format
    """Names the place that one of `Chunk.lines` stands for."""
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
    default: Any = None
    """The value where the file lacks the column."""

    def __init__(self, role: str, table: Table, options: ReadOptions, report: FileFormat) -> None:
        self.role, self.table, self.options, self.report = role, table, options, report
        self.noun = role.removeprefix(ATTRIBUTE)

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


def find_column(choice: str, header: Sequence[str]) -> int | None:
    """Find a column by its exact name, or else by its normalized one."""
    if choice in header:
        return header.index(choice)
    wanted = normalize_name(choice)
    return next(
        (column for column, name in enumerate(header) if wanted and normalize_name(name) == wanted), None
    )


def quote_names(names: Sequence[str]) -> str:
    """Quote a few names for a message."""
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(map(quote_value, names[:12])) + more


def report_columns(report: FileFormat, names: Sequence[str], columns: dict[str, int]) -> None:
    """Record which column plays each role, and which of those that have a name play none."""
    used = set(columns.values())
    report.columns = {role: names[column] for role, column in columns.items() if not role.startswith(CELL)}
    report.wide = len(report.columns) < len(columns)
    report.ignored = [name for column, name in enumerate(names) if name and column not in used]
