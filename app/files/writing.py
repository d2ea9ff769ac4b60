"""Writing ratings and items as CSV or JSON Lines that the reader turns back into the same data."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal

import orjson

from app.files.formulas import guard
from app.records import RatingBatch
from app.values import format_timestamp

ExportFormat = Literal["csv", "jsonl"]
ItemFields = tuple[str, str | None, Sequence[str], bool]

RATING_FIELDS = ("user_id", "item_id", "rating", "timestamp")
ITEM_FIELDS = ("item_id", "title", "categories", "hidden")

# More than the csv module would quote: spreadsheets in many countries split at semicolons, and the
# reader trims spaces that are not in quotes.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')
_UNFIT_TO_JOIN = re.compile(r"[|,;]|^[\s\[{]|\s$|^(\\N|NULL)$")


def write_ratings(batches: Iterable[RatingBatch], format: ExportFormat) -> Iterator[bytes]:
    """Yield the file in UTF-8, a batch at a time."""
    if format == "csv":
        yield _csv_lines([RATING_FIELDS])
    for batch in batches:
        times = [None if moment is None else format_timestamp(moment) for moment in batch.timestamps]
        if format == "jsonl":
            yield _json_lines(
                RATING_FIELDS, zip(batch.user_ids, batch.item_ids, batch.ratings, times, strict=True)
            )
        else:
            users, items = _each_once(_cell, batch.user_ids), _each_once(_cell, batch.item_ids)
            yield _csv_lines(
                zip(users, items, map(repr, batch.ratings), (time or "" for time in times), strict=True)
            )


def write_items(batches: Iterable[Sequence[ItemFields]], format: ExportFormat) -> Iterator[bytes]:
    """Yield the file in UTF-8, a batch at a time."""
    if format == "csv":
        yield _csv_lines([ITEM_FIELDS])
    for items in batches:
        if format == "jsonl":
            yield _json_lines(ITEM_FIELDS, items)
        else:
            yield _csv_lines(
                (
                    _cell(item_id),
                    _cell(title or ""),
                    _cell(_joined(categories)),
                    "true" if hidden else "false",
                )
                for item_id, title, categories, hidden in items
            )


def _cell(text: str) -> str:
    text = guard(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _joined(categories: Sequence[str]) -> str:
    """Join by `|`, or fall back on a JSON list where the names would not come apart again."""
    if any(map(_UNFIT_TO_JOIN.search, categories)):
        return orjson.dumps(categories).decode()
    return "|".join(categories)


def _each_once(spell: Callable[[str], str], ids: Sequence[str]) -> Iterator[str]:
    return map({text: spell(text) for text in set(ids)}.__getitem__, ids)


def _csv_lines(rows: Iterable[Sequence[str]]) -> bytes:
    return "".join([",".join(row) + "\n" for row in rows]).encode()


def _json_lines(names: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    return b"".join([orjson.dumps(dict(zip(names, row, strict=True))) + b"\n" for row in rows])
