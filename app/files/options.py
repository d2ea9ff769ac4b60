"""The options for reading a file, and the report on how it was read."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import quote

from app.domain.values import ANY_RATING, RatingRange

MEBIBYTE = 2**20


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is left as None is worked out from the content."""

    columns: Mapping[str, str | None] = field(default_factory=dict)
    """For a role such as `user` or `title`: a column's name, its number from 1, or `none`."""
    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_format: str | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    skip_invalid: bool = False
    rating_range: RatingRange = ANY_RATING
    max_bytes: int = 4096 * MEBIBYTE
    max_line_bytes: int = MEBIBYTE
    as_flags: bool = True
    """Whether messages spell options as command-line flags or as query parameters."""
    user: str | None = None
    """The user of all rows, in one person's file."""
    type: str | None = None
    """The type of the events that have none in the file."""
    attribute_columns: str | None = None
    """Further columns to read as attributes, with commas between them; or `all` or `none`."""
    wide: bool | None = None
    """Whether the table has a column of ratings for each item."""

    def usage(self, option: str, value: str | bool = True) -> str:
        """Write an option for a message, the way that this caller would pass it."""
        if not self.as_flags:
            return f"{option}={str(value).lower() if isinstance(value, bool) else quote(value, safe=',')}"
        flag = option.replace("_", "-")
        if isinstance(value, bool):
            return f"--{flag}" if value else f"--no-{flag}"
        return f"--{flag} {shlex.quote(value)}"

    def column_usage(self, columns: Mapping[str, str]) -> str:
        """Write, as `usage` does, the options that choose a column for each of these roles."""
        return self.join(*(self.usage(f"{role}_column", column) for role, column in columns.items()))

    def join(self, *usages: str) -> str:
        """Put written options together, as this caller would."""
        return (" " if self.as_flags else "&").join(filter(None, usages))

    def kind_usage(self, noun: str) -> str:
        """Tell this caller how to import a file as `ratings`, `events` or `items`."""
        if not self.as_flags:
            return f"send it to /v1/import/{noun}"
        return "import it without --items or --events" if noun == "ratings" else f"pass --{noun}"


@dataclass
class FileFormat:
    """How a file was read. Notes keep arriving until its last row has been read."""

    kind: str = "csv"
    compression: list[str] = field(default_factory=list)
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header: bool | None = None
    wide: bool = False
    columns: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._topics: set[str] = set()

    def note(self, remark: str, topic: str | None = None) -> None:
        """Record a decision that the user should be able to check. Only the first on a topic is kept."""
        if (topic or remark) not in self._topics:
            self._topics.add(topic or remark)
            self.notes.append(remark)

    def describe(self) -> str:
        """Summarize everything but the notes in one sentence."""
        parts = [_KIND_NAMES[self.kind], *self.compression]
        if self.encoding:
            parts.append(self.encoding)
        if self.separator:
            parts.append("separated by " + _SEPARATOR_NAMES.get(self.separator, repr(self.separator)))
        if self.sheet:
            parts.append(f"sheet {self.sheet!r}")
        if self.header is False:
            parts.append("no header")
        clauses = [", ".join(parts)]
        if self.columns:
            taken = (
                f"{role.removeprefix('attributes.')} from {name!r}" for role, name in self.columns.items()
            )
            clauses.append(", ".join(taken))
        if self.ignored:
            more = f" and {len(self.ignored) - 5} more" if len(self.ignored) > 5 else ""
            clauses.append("ignored " + ", ".join(map(repr, self.ignored[:5])) + more)
        return f"Read as {'; '.join(clauses)}."


_KIND_NAMES = {
    "csv": "CSV",
    "json": "JSON",
    "jsonl": "JSON Lines",
    "workbook": "a workbook",
    "parquet": "Parquet",
}
_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def format_size(size: int) -> str:
    """Write a limit in the largest binary unit that divides it."""
    for unit, name in ((2**30, "GiB"), (2**20, "MiB"), (2**10, "KiB")):
        if size % unit == 0:
            return f"{size // unit} {name}"
    return f"{size:,} bytes"
