"""What the rules work with, besides the rows at hand."""

import pickle
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from app.files.columns.choosing import Plan
from app.files.table import Chunk


class Context(NamedTuple):
    plan: Plan
    chunks: Callable[[], Iterator[Chunk]]  # starts a pass over the parsed rows
    ids_by_title: Callable[[Sequence[str]], Mapping[str, str]]  # of the stored items
    left_out: Counter[str]  # rows, by the reason
    cleanup: ExitStack

    def keep(self, chunk: Chunk, flags: Sequence[object], reason: str) -> None:
        """Leave out the rows whose flag is false, and count them."""
        if not all(flags):
            self.left_out[reason] += sum(not flag for flag in flags)
            chunk.keep(flags)

    def make_index(self, entries: Iterable[tuple[str, Any]]) -> Callable[[str], list[Any]]:
        """Keep values by their key in a temporary file, since related rows may stand far apart."""
        database = self.cleanup.enter_context(closing(sqlite3.connect("")))
        database.execute("CREATE TABLE entries (key, value)")
        database.executemany("INSERT INTO entries VALUES (?, ?)", ((k, pickle.dumps(v)) for k, v in entries))
        database.execute("CREATE INDEX keys ON entries (key)")
        query = "SELECT value FROM entries WHERE key = ? ORDER BY rowid"
        return lambda key: [pickle.loads(value) for (value,) in database.execute(query, [key])]
