"""Catalogue search that ignores case and accents, alike on both databases and in every locale."""

import unicodedata

import sqlalchemy as sa

from app.store import tables
from app.store.database import unstorable_text

MOST_WORDS = 32  # SQLite limits the depth of an expression
LONGEST_WORD = 1_000  # and the length of a pattern


def search_text(item_id: str, title: str | None = None) -> str:
    return _folded(f"{item_id} {title}" if title else item_id)


def matches(query: str) -> sa.ColumnElement[bool]:
    """Whether each word of the query occurs in the item's id or title."""
    if "\0" in query:
        raise unstorable_text()
    words = (word[:LONGEST_WORD] for word in _folded(query).split()[:MOST_WORDS])
    return sa.and_(sa.true(), *(tables.items.c.search_text.contains(word, autoescape=True) for word in words))


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).casefold()
