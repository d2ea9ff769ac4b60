"""The platforms whose files are recognised. `sources.toml` describes them."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from app.files.names import letters
from app.files.table import Roles


@dataclass(frozen=True)
class Source:
    name: str
    kind: str
    marks: list[str]
    columns: dict[str, str]
    rewrite: dict[str, list[list[str]]] = field(default_factory=dict)

    def find_columns(self, header: Sequence[str]) -> Roles:
        """Find the columns of the roles that the description settles."""
        found = {role: _matching(patterns, header) for role, patterns in self.columns.items()}
        return {role: columns for role, columns in found.items() if columns or not self.columns[role]}


_DESCRIPTIONS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
SOURCES = [Source(name, **description) for name, description in _DESCRIPTIONS.items()]


def recognise(header: Sequence[str]) -> Source | None:
    return next((each for each in SOURCES if all(_matching(mark, header) for mark in each.marks)), None)


def _matching(patterns: str, header: Sequence[str]) -> list[int]:
    names = list(enumerate(map(letters, header)))
    return [at for pattern in patterns.split() for at, name in names if re.fullmatch(pattern, name)]
