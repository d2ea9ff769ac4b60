"""Finds items by words, categories and filters, in order of id or of relevance."""

import json
import re
import time
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any, Literal, NamedTuple

import orjson
import sqlalchemy as sa

from app.domain.filters import CATEGORY, COMPARISONS, Filter, value_of
from app.store.database import Database, unstorable_text_error
from app.store.pages import Page, cursor_number, decode_cursor, make_page
from app.store.tables import items

Order = Literal["id", "relevance"]
Condition = sa.ColumnElement[bool]

MAX_SEARCH_WORDS = 32  # SQLite limits the depth of an expression
MAX_WORD_LENGTH = 1_000  # and the length of a pattern
MAX_ALTERNATIVES = 32  # of a filter that SQL helps with
SCAN_ROWS = 1_000
WORSE_MATCH = 100_000  # more than the length of any title
ROUNDING = 1e-9  # SQLite may read a number's last digits differently from Python
UNTYPED = "\x1f"  # it counts as white space, so no word of a search holds it

_JOINT = re.compile(r"(?<=[^\W\d_])[-'.](?=[^\W\d_])")  # between the letters of one word
_PLURAL = re.compile(r"(?<=[a-z]{3})(ies|(?<=[xz])es|(?<=ss|ch|sh)es|(?<!s)s)$")
_WORD = re.compile(r"[^\W_]+")
# Letters whose strokes Unicode does not count as accents. Changing this takes a migration of `search_text`.
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"})


class Search(NamedTuple):
    """`ItemRepository.search` describes the fields."""

    q: str
    categories: Sequence[str]
    filters: Sequence[Filter]
    order: Order
    with_hidden: bool
    hidden: bool | None


def search_text(item_id: str, title: str | None = None, categories: Sequence[str] = ()) -> str:
    """Return the stored text in which a search looks for its words.

    Words that touch punctuation are repeated at the end, so that every word also stands between spaces, and
    "Spider-Man" is there as one word too. The categories' words never do, so they rank below the title's.
    """
    text = _normalize(f"{item_id} {title}" if title else item_id)
    spaced = set(text.split(" "))
    words = dict.fromkeys(_WORD.findall(f"{text} {_JOINT.sub('', text)}"))
    text = " ".join([text, *(word for word in words if word not in spaced)])
    return text + _category_text(tuple(categories)) if categories else text


@lru_cache(4096)
def _category_text(categories: tuple[str, ...]) -> str:
    text = _normalize(" ".join(categories))
    return " " + "".join(
        UNTYPED + word for word in dict.fromkeys([*text.split(), *_JOINT.sub("", text).split()])
    )


def is_shown(with_hidden: bool) -> Condition:
    return sa.true() if with_hidden else ~items.c.hidden


def find_ids(
    database: Database, connection: sa.Connection, search: Search, limit: int, cursor: str | None
) -> Page[str]:
    """Return one page of the ids of the items that a search finds."""
    q, categories, filters, order, with_hidden, hidden = search
    if "\0" in q:
        raise unstorable_text_error()
    words = _first_words(_normalize(q).split())
    is_ranked = order == "relevance" and bool(words)
    position = [_rank(q), items.c.id] if is_ranked else [items.c.id]
    labelled = [column.label(None) for column in position]
    query = sa.select(*labelled).where(is_shown(with_hidden), *map(_has_word, words))
    if hidden is not None:
        query = query.where(items.c.hidden == hidden)
    if categories:
        filters = [*filters, Filter(CATEGORY, "=", frozenset(categories))]
    if cursor:
        *rank, last_id = decode_cursor(cursor, len(position))
        last = [*(sa.literal(cursor_number(each), sa.BigInteger) for each in rank), sa.literal(last_id)]
        query = query.where(sa.tuple_(*position) > sa.tuple_(*last))
    query = query.order_by(*labelled)

    if filters:
        found = _filtered(database, connection, query, filters, limit + 1)
    else:
        found = list(connection.execute(query.limit(limit + 1)))
    page = make_page(found, limit, lambda row: tuple(map(str, row)))
    return Page([row[-1] for row in page.entries], page.next_cursor)


def _first_words(words: list[str]) -> list[str]:
    return [word[:MAX_WORD_LENGTH] for word in words[:MAX_SEARCH_WORDS]]


def _has_word(word: str) -> Condition:
    """Match a word also without its punctuation, and in the singular."""
    plain = _PLURAL.sub("", _JOINT.sub("", word))
    return sa.or_(
        *(_contains(items.c.search_text, each) for each in ([plain] if plain in word else [word, plain]))
    )


def _rank(q: str) -> sa.ColumnElement[Any]:
    """Build a number that is lowest for the best match.

    The item whose id is `q` comes first. Then whole words beat the starts of words, which beat their
    middles. Among equals the shorter title wins, since the words make up more of it.
    """
    text = sa.literal(" ") + items.c.search_text + " "
    rank: sa.ColumnElement[Any] = sa.func.length(sa.func.coalesce(items.c.title, items.c.id))
    for word in _first_words(_WORD.findall(_normalize(q))):
        is_whole, is_start = _contains(text, f" {word} "), _contains(text, f" {_PLURAL.sub('', word)}")
        rank += sa.case((is_whole, 0), (is_start, WORSE_MATCH), else_=3 * WORSE_MATCH)
    return sa.case((items.c.id == q.strip(), 0), else_=rank)


def _filtered(
    database: Database,
    connection: sa.Connection,
    query: sa.Select[Any],
    filters: Sequence[Filter],
    limit: int,
) -> list[Any]:
    """Return the first `limit` rows of the query whose items pass the filters.

    SQL only leaves out items that cannot pass. `Filter.passes` decides, so filters mean the same as in lists.
    """
    now = time.time()

    def passes(row: Any) -> bool:
        categories, attributes = orjson.loads(row[-2]), orjson.loads(row[-1])
        return all(each.passes(value_of(each.name, categories, attributes), now) for each in filters)

    query = query.add_columns(items.c.categories, items.c.attributes)
    query = query.where(*(_may_pass(database, each, now) for each in filters))
    # The rows come in ever larger parts, so a page that fills early does not wait for a full part.
    with connection.execute(query.execution_options(stream_results=True, max_row_buffer=SCAN_ROWS)) as rows:
        return [row[:-2] for row in islice(filter(passes, rows), limit)]


def _may_pass(database: Database, rule: Filter, now: float) -> Condition:
    """Build a condition that holds for all items that pass the filter, and for few others."""
    if rule.sign == "!=" or len(rule.texts) > MAX_ALTERNATIVES:
        return sa.true()
    if rule.name == CATEGORY:
        starts = (to_json(text)[:-1] for text in rule.texts)  # without the closing quote, for descendants
        return sa.or_(sa.false(), *(_contains(items.c.categories, start) for start in starts))

    entry = to_json(rule.name) + ": "
    if compare := COMPARISONS.get(rule.sign):
        bound = rule.bound_at(now)
        slack = (abs(bound) + 1) * (ROUNDING if "<" in rule.sign else -ROUNDING)
        is_within = compare(database.json_number(items.c.attributes, rule.name), bound + slack)
        # Text has no number here, but may spell one.
        return _contains(items.c.attributes, entry) & sa.func.coalesce(is_within, sa.true())

    values = [*map(to_json, rule.booleans), *chain.from_iterable(map(_number_starts, rule.numbers))]
    spellings = [*map(to_json, rule.texts), *(entry + value for value in values)]
    return sa.or_(*(_contains(items.c.attributes, spelling) for spelling in spellings))


def _number_starts(number: float) -> list[str]:
    """Return the texts with which a stored number that equals this one may start."""
    if abs(number) >= 2**53:  # many integers round to it
        return [""]
    return ["0", "-0"] if number == 0 else [to_json(number).removesuffix(".0")]


def to_json(value: object) -> str:
    """Spell categories or attributes as they are stored. Filters rely on this spelling."""
    return json.dumps(value, ensure_ascii=False)


def _contains(column: sa.ColumnElement[str], text: str) -> Condition:
    return column.contains(text, autoescape=True)


def _normalize(text: str) -> str:
    """Drop case and accents in Python, so that search is the same on both databases and in every locale."""
    if text.isascii():
        return text.lower()
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return letters.casefold().translate(_PLAIN_LETTERS)
