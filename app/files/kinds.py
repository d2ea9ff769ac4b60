"""What each kind of file holds. The reader and the writer work from these descriptions.

To add a column, add a `Column` to its kind, and a field in the same place to the kind's record in
`app/records.py` and to the rows that the store exports. To add a kind of file, add a `FileKind`.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Generic, TypeVar

from app.files.column_types import CategoriesType, FlagType, IdType, RatingType, TitleType
from app.files.table import ColumnType, normalize_name
from app.files.timestamps import TimestampType
from app.records import ItemUpdate, RatingBatch

Batch = TypeVar("Batch", bound=Sized)


@dataclass(frozen=True)
class Column:
    """One column of a kind of file."""

    export_name: str
    type: type[ColumnType]
    names: tuple[str, ...]
    """Its usual names, best first, as patterns over a name in lower case without spaces or punctuation.

    Two columns that match the same pattern are a tie, which is refused.
    """
    required: bool = False


@dataclass(frozen=True)
class FileKind(Generic[Batch]):
    """One kind of file, such as ratings."""

    noun: str
    columns: Mapping[str, Column]
    """By role, which is the column's name in options and messages. Exports have them in this order."""
    positions: tuple[str, ...]
    """The roles of the first columns in a file without a header."""
    from_columns: Callable[..., Batch]
    """Makes a batch from a list of values for each column."""
    to_columns: Callable[[Any], Iterable[Sequence[Any]]]
    """Splits a batch that the store exports into a list of values for each column."""

    @cached_property
    def required(self) -> tuple[str, ...]:
        """The roles that every file must have."""
        return tuple(role for role, column in self.columns.items() if column.required)

    @cached_property
    def starts_with_text(self) -> bool:
        """Whether its first columns hold free text, which is harder to tell from a header or a separator."""
        return any(self.columns[role].type.is_free_text for role in self.positions)

    def match_header(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Find, for each role that has any, the columns of a header whose names suit it best."""
        spellings = {
            column: both
            for column, both in enumerate(map(_spellings, header))
            if any(map(self._any_name.fullmatch, both))
        }
        found: dict[str, list[int]] = {}
        for role, described in self.columns.items():
            taken = {columns[0] for columns in found.values() if len(columns) == 1}
            for pattern in described.names:
                if columns := [
                    column
                    for column, (letters, marked) in spellings.items()
                    if column not in taken and re.fullmatch(pattern, marked if "_id" in pattern else letters)
                ]:
                    found[role] = columns
                    break
        return found

    @cached_property
    def _any_name(self) -> re.Pattern[str]:
        return re.compile("|".join(pattern for column in self.columns.values() for pattern in column.names))


_PEOPLE = (
    "(customer|cust|reviewer|rater|member|client|person|visitor|account|profile|critic|reader|viewer"
    "|listener|shopper|buyer|consumer|subscriber|player|student|learner|guest|respondent|participant|voter"
    "|benutzer|nutzer|kunde|kunden|utilisateur|usuario|cliente|utente|gebruiker)"
)
_THINGS = (
    "(movie|film|product|prod|book|anime|manga|show|series|video|song|track|album|artist|game|app|joke"
    "|recipe|business|restaurant|place|venue|hotel|listing|course|article|content|beer|wine|podcast"
    "|artikel|produkt|buch|produit|livre|producto|produto|prodotto|pelicula|libro|articulo)"
)
_KEY = "(key|no|nr|num|number|code|uuid|guid|idx|index|identifier)"
_BAR_CODE = "asin|isbn|sku|ean|upc|gtin|stockcode"
_OTHER_CODE = ("parentasin", "isbn13", "isbn10", "imdbid|imdbtitleid|tconst", "tmdbid", "titleid")
_ITEM_ID = ("itemid|iditem|iid", f"{_THINGS}id|id{_THINGS}|beerbeerid")
_ITEM_KEY = (f"item{_KEY}", f"{_THINGS}{_KEY}")
_ITEM_WORD = ("items?", f"{_THINGS}s?")
_TITLE = f"(item|{_THINGS})(title|name)"
# Ids of the row itself, or of something that is plainly not what was rated.
_NOT_AN_ITEM = (
    f"(user|{_PEOPLE}|review|rating|row|record|order|session|transaction|event|interaction|category|genre"
    "|author|seller|store|shop|brand|device|group|parent|tenant)_id"
)
_ANY_OTHER_ID = f"(?!{_NOT_AN_ITEM}).+_id"

_USER_NAMES = (
    *("userid|iduser|uid", f"{_PEOPLE}id|id{_PEOPLE}", f"user{_KEY}", f"{_PEOPLE}{_KEY}", "users?"),
    *(f"{_PEOPLE}s?", "username", f"(review)?{_PEOPLE}name", "authorid", "(user)?email(address)?"),
)
_ITEM_NAMES = (*_ITEM_ID, _BAR_CODE, *_OTHER_CODE, *_ITEM_KEY, *_ITEM_WORD, _ANY_OTHER_ID, _TITLE, "title")
_RATING_NAMES = (
    "(user|my|your)?ratings?",
    f"(item|{_THINGS}|star|review|overall|customer)ratings?|rating(value|score|stars)",
    "(review)?(stars?|overall)",
    "(user|my|your|review)?score",
    "bewertung|sterne|calificacion|puntuacion|valoracion|avaliacao|valutazione|beoordeling",
    "rate|vote|grade|preference|points|value|note|nota",
)
_TIMESTAMP_NAMES = (
    "(rating|review|event)?timestamp(ms|utc)?",
    "unix(review)?time(stamp)?|epoch|ts|tstamp",
    "(rat|review)(ed)(at|on|date|time)|(rating|review)date(time)?|date(rated|reviewed)",
    "(rating|review|event)time",
    "datetime|date|datum|fecha|zeitstempel",
    "time",
    "(last)?(updated|modified)(at|on|date)?|date(updated|modified)",
    "(created|submitted|added)(at|on|date)?|date(created|submitted|added)|(submission|creation)(time|date)",
)
_CATALOGUE_ID_NAMES = (*_ITEM_ID, f"id|{_BAR_CODE}", *_OTHER_CODE, *_ITEM_KEY, _ANY_OTHER_ID, *_ITEM_WORD)
_TITLE_NAMES = (
    *("title", _TITLE, "name", "primarytitle|displayname", "originaltitle"),
    *("titel|titre|titulo|titolo|label", f"item|{_THINGS}"),
)
_CATEGORIES_NAMES = (
    *("categories", "genres", f"(item|{_THINGS})?category(name)?", f"(item|{_THINGS})?genres?"),
    *("kategorien?|categorias?|categorie|generos?", "maincategory|listedin", "tags"),
)

RATINGS: FileKind[RatingBatch] = FileKind(
    noun="ratings",
    columns={
        "user": Column("user_id", IdType, _USER_NAMES, required=True),
        "item": Column("item_id", IdType, _ITEM_NAMES, required=True),
        "rating": Column("rating", RatingType, _RATING_NAMES, required=True),
        "timestamp": Column("timestamp", TimestampType, _TIMESTAMP_NAMES),
    },
    positions=("user", "item", "rating"),
    from_columns=RatingBatch,
    to_columns=lambda batch: [getattr(batch, field.name) for field in fields(RatingBatch)],
)

ITEMS: FileKind[list[ItemUpdate]] = FileKind(
    noun="items",
    columns={
        "item": Column("item_id", IdType, _CATALOGUE_ID_NAMES, required=True),
        "title": Column("title", TitleType, _TITLE_NAMES),
        "categories": Column("categories", CategoriesType, _CATEGORIES_NAMES),
        "hidden": Column("hidden", FlagType, ("(is)?hidden",)),
    },
    positions=("item", "title"),
    from_columns=lambda *columns: list(map(ItemUpdate, *columns)),
    to_columns=lambda rows: list(zip(*rows, strict=True))[:4],
)


def _spellings(name: str) -> tuple[str, str]:
    """Normalize a name twice: as usual, and with `_id` where id is a word of its own (unlike in `paid`)."""
    letters = normalize_name(name)
    ends_in_id = re.search(r"(?:[\W_][iI][dD]|[a-z]I[dD])\W*$", name[-200:])
    return letters, letters.removesuffix("id") + "_id" if ends_in_id else letters
