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
        # The usual names serve where it finds none, but they would take a revenue for a missing quantity.
        return {role: at for role, at in found.items() if at or role == "value" or not self.columns[role]}


_DESCRIPTIONS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
_ALL = [Source(name, kind, **each) for kind, named in _DESCRIPTIONS.items() for name, each in named.items()]


def recognise(header: Sequence[str]) -> Source | None:
    return next((each for each in _ALL if all(_matching(mark, header) for mark in each.marks)), None)


def _matching(patterns: str, header: Sequence[str]) -> list[int]:
    names = list(enumerate(map(letters, header)))
    return [at for pattern in patterns.split() for at, name in names if re.fullmatch(pattern, name)]
