"""The options for reading a file, and the report on how it was read."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import quote

from app.domain.values import ANY_RATING, RatingRange

MEBIBYTE = 2**20
FURTHER = "|"  # in `FileFormat.columns`, `user|2` is the second column of the role `user`

_KIND_NAMES = {"jsonl": "JSON Lines", "workbook": "a workbook", "parquet": "Parquet", "mtx": "Matrix Market"}
_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file, as `app/data/import_options.py` explains it. None leaves it to the content."""

    columns: Mapping[str, str | None] = field(default_factory=dict)  # by role, such as `user`
    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_format: str | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    skip_invalid: bool = False
    user: str | None = None
    type: str | None = None
    attribute_columns: str | None = None
    wide: bool | None = None
    sync: bool = False
    rating_range: RatingRange = ANY_RATING
    max_bytes: int = 4096 * MEBIBYTE
    max_line_bytes: int = MEBIBYTE
    as_flags: bool = True  # whether messages spell options as flags or as query parameters

    def usage(self, **options: str | bool) -> str:
        """Write options for a message, the way that this caller would pass them."""
        return (" " if self.as_flags else "&").join(map(self._spell, options, options.values()))

    def column_usage(self, role: str, column: str = "COLUMN") -> str:
        return self._spell(f"{role}_column", column)

    def kind_usage(self, noun: str) -> str:
        """Tell this caller how to import a file as `ratings`, `events` or `items`."""
        if not self.as_flags:
            return f"send it to /v1/import/{noun}"
        return "import it without --items or --events" if noun == "ratings" else f"pass --{noun}"

    def _spell(self, option: str, value: str | bool) -> str:
        if not self.as_flags:
            return f"{option}={str(value).lower() if isinstance(value, bool) else quote(value, safe=',')}"
        flag = option.replace("_", "-")
        if isinstance(value, bool):
            return f"--{flag}" if value else f"--no-{flag}"
        return f"--{flag} {shlex.quote(value)}"


@dataclass
class FileFormat:
    """How a file was read. Notes keep arriving until its last row has been read."""

    kind: str = "csv"
    source: str | None = None
    compression: list[str] = field(default_factory=list)
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header: bool | None = None
    wide: bool = False
    columns: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note(self, remark: str, detail: str = "") -> None:
        """Record a decision that the user should be able to check. Each remark is made only once."""
        if not any(note.startswith(remark) for note in self.notes):
            self.notes.append(remark + detail)

    def describe(self) -> str:
        """Summarize everything but the notes in one sentence."""
        parts = [
            _KIND_NAMES.get(self.kind, self.kind.upper()),
            *self.compression,
            self.encoding,
            self.separator and "separated by " + _SEPARATOR_NAMES.get(self.separator, repr(self.separator)),
            self.sheet and f"sheet {self.sheet!r}",
            "no header" if self.header is False else None,
        ]
        roles = "".join(
            f" or {name!r}" if FURTHER in role else f", {role.removeprefix('attributes.')} from {name!r}"
            for role, name in self.columns.items()
        )
        clauses = [self.source, ", ".join(filter(None, parts)), roles.removeprefix(", ")]
        if self.ignored:
            more = f" and {len(self.ignored) - 5} more" if len(self.ignored) > 5 else ""
            clauses.append("ignored " + ", ".join(map(repr, self.ignored[:5])) + more)
        return f"Read as {'; '.join(filter(None, clauses))}."
