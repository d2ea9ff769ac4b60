"""The names under which people keep each column, best first."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from app.errors import Invalid
from app.files.options import ReadOptions
from app.values import shown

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
_ITEM_NAME = (f"item{_KEY}", f"{_THINGS}{_KEY}", "items?", f"{_THINGS}s?")
_TITLE = f"(item|{_THINGS})(title|name)"
# Ids of the row itself, or of something that is plainly not what was rated.
_NOT_AN_ITEM = (
    f"(user|{_PEOPLE}|review|rating|row|record|order|session|transaction|event|interaction|category|genre"
    "|author|seller|store|shop|brand|device|group|parent|tenant)_id"
)
_ANY_OTHER_ID = f"(?!{_NOT_AN_ITEM}).+_id"


@dataclass(frozen=True)
class Schema:
    """The roles that the columns of one kind of file can play."""

    noun: str
    required: tuple[str, ...]
    names: Mapping[str, tuple[str, ...]]
    """For each role, patterns over plain names. Two columns under one pattern are a tie."""

    def candidates(self, header: Sequence[str]) -> dict[str, list[int]]:
        """For each role that has any, the columns whose names suit it best."""
        spellings = {
            column: both
            for column, both in enumerate(map(_spellings, header))
            if any(map(self._any_name.fullmatch, both))
        }
        found: dict[str, list[int]] = {}
        for role, patterns in self.names.items():
            taken = {columns[0] for columns in found.values() if len(columns) == 1}
            for pattern in patterns:
                if columns := [
                    column
                    for column, (plain, marked) in spellings.items()
                    if column not in taken and re.fullmatch(pattern, marked if "_id" in pattern else plain)
                ]:
                    found[role] = columns
                    break
        return found

    @cached_property
    def _any_name(self) -> re.Pattern[str]:
        return re.compile("|".join(pattern for patterns in self.names.values() for pattern in patterns))


RATINGS = Schema(
    "ratings",
    ("user", "item", "rating"),
    {
        "user": (
            *("userid|iduser|uid", f"{_PEOPLE}id|id{_PEOPLE}", f"user{_KEY}", f"{_PEOPLE}{_KEY}"),
            *(
                "users?",
                f"{_PEOPLE}s?",
                "username",
                f"(review)?{_PEOPLE}name",
                "authorid",
                "(user)?email(address)?",
            ),
        ),
        "item": (*_ITEM_ID, _BAR_CODE, *_OTHER_CODE, *_ITEM_NAME, _ANY_OTHER_ID, _TITLE, "title"),
        "rating": (
            "(user|my|your)?ratings?",
            f"(item|{_THINGS}|star|review|overall|customer)ratings?|rating(value|score|stars)",
            "(review)?(stars?|overall)",
            "(user|my|your|review)?score",
            "bewertung|sterne|calificacion|puntuacion|valoracion|avaliacao|valutazione|beoordeling",
            "rate|vote|grade|preference|points|value|note|nota",
        ),
        "timestamp": (
            "(rating|review|event)?timestamp(ms|utc)?",
            "unix(review)?time(stamp)?|epoch|ts|tstamp",
            "(rat|review)(ed)(at|on|date|time)|(rating|review)date(time)?|date(rated|reviewed)",
            "(rating|review|event)time",
            "datetime|date|datum|fecha|zeitstempel",
            "time",
            "(last)?(updated|modified)(at|on|date)?|date(updated|modified)",
            "(created|submitted|added)(at|on|date)?|date(created|submitted|added)|(submission|creation)(time|date)",
        ),
    },
)
ITEMS = Schema(
    "items",
    ("item",),
    {
        "item": (*_ITEM_ID, f"id|{_BAR_CODE}", *_OTHER_CODE, *_ITEM_NAME[:2], _ANY_OTHER_ID, *_ITEM_NAME[2:]),
        "title": (
            *("title", _TITLE, "name", "primarytitle|displayname", "originaltitle"),
            *("titel|titre|titulo|titolo|label", f"item|{_THINGS}"),
        ),
        "categories": (
            *("categories", "genres", f"(item|{_THINGS})?category(name)?", f"(item|{_THINGS})?genres?"),
            *("kategorien?|categorias?|categorie|generos?", "maincategory|listedin", "tags"),
        ),
        "hidden": ("(is)?hidden",),
    },
)


def plain(name: str) -> str:
    """Reduce `User-ID`, `user_id:token` and `Rating (1-5)` to their letters and digits."""
    name = re.sub(r"(?<=\w)\s*(\(.*\)|\[.*\]|:(token|float)\w*)\s*$", "", name[:200])
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def chosen_columns(header: Sequence[str], width: int, options: ReadOptions) -> dict[str, int | None]:
    """Find the columns that the options name. `none` leaves a role without one."""
    chosen: dict[str, int | None] = {}
    for role, choice in options.columns.items():
        if not choice:
            continue
        if (column := column_named(choice, header)) is not None:
            chosen[role] = column
        elif re.fullmatch("[0-9]{1,6}", choice) and 1 <= int(choice) <= width:
            chosen[role] = int(choice) - 1
        elif choice.lower() == "none":
            chosen[role] = None
        else:
            known = f"Its columns are {listed(header)}" if header else "It has no header"
            raise Invalid(
                f"the file has no column {shown(choice)} for the {role}. {known}; "
                f"{options.spell(f'{role}_column', 'COLUMN')} takes a name or a number from 1 to {width}."
            )
    return chosen


def columns_by_name(header: Sequence[str], schema: Schema, options: ReadOptions) -> dict[str, int]:
    """Give each role its column, refusing when a needed one is missing or two would do."""
    chosen = chosen_columns(header, len(header), options)
    free = ["" if column in chosen.values() else name for column, name in enumerate(header)]
    found = schema.candidates(free)
    if schema is ITEMS and not chosen and "title" not in found and _holds(header, RATINGS):
        raise Invalid(f"the columns {listed(header)} are those of ratings. Import the file as ratings.")
    columns = {role: column for role, column in chosen.items() if column is not None}
    for role, (first, *rivals) in found.items():
        if role in chosen:
            continue
        if rivals:
            choice = header[first] if header.count(header[first]) == 1 else str(first + 1)
            raise Invalid(
                f"the columns {listed([header[column] for column in (first, *rivals)])} could each hold the "
                f"{role}. Choose one, as in {options.spell(f'{role}_column', choice)}."
            )
        columns[role] = first
    if missing := [role for role in schema.required if role not in columns]:
        raise Invalid(_unnamed(header, missing, columns, schema, options))
    return {role: columns[role] for role in schema.names if role in columns}


def column_named(choice: str, header: Sequence[str]) -> int | None:
    """Find a column by its exact name, or else by its plain one."""
    if choice in header:
        return header.index(choice)
    wanted = plain(choice)
    return next((column for column, name in enumerate(header) if wanted and plain(name) == wanted), None)


def listed(names: Sequence[str]) -> str:
    """Quote a few names for a message."""
    return ", ".join(map(shown, names[:12])) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _spellings(name: str) -> tuple[str, str]:
    """A name's plain form, and the same with `_id` where id is a word of its own (not as in `paid`)."""
    letters = plain(name)
    ends_in_id = re.search(r"(?:[\W_][iI][dD]|[a-z]I[dD])\W*$", name[-200:])
    return letters, letters.removesuffix("id") + "_id" if ends_in_id else letters


def _holds(header: Sequence[str], schema: Schema) -> bool:
    return schema.candidates(header).keys() >= set(schema.required)


def _unnamed(
    header: Sequence[str], missing: list[str], columns: dict[str, int], schema: Schema, options: ReadOptions
) -> str:
    spare = [name for column, name in enumerate(header) if name and column not in columns.values()]
    likely = spare if len(spare) == len(missing) else ["COLUMN"] * len(missing)
    advice = (" " if options.as_flags else "&").join(
        options.spell(f"{role}_column", name) for role, name in zip(missing, likely, strict=True)
    )
    if schema is RATINGS and ITEMS.candidates(header).keys() >= {"item", "title"} and len(missing) > 1:
        as_items = "pass --items" if options.as_flags else "send it to /v1/import/items"
        return (
            f"the columns {listed(header)} look like a catalogue, so {as_items}. For ratings, pass {advice}."
        )
    return (
        f"none of the columns {listed(header)} is known as the {' or the '.join(missing)}. "
        f"Say which is which, as in {advice}"
        + (
            f", or pass {options.spell('header', False)} if these are an item's values."
            if schema is ITEMS
            else "."
        )
    )
