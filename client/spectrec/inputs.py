"""The types of the clients' arguments."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from os import PathLike
from typing import IO, Literal, NotRequired, TypedDict

Id = str | int
Time = datetime | str | float
File = str | PathLike[str] | IO[bytes]
"""A path, or a file that is open in binary mode."""
ExportFormat = Literal["csv", "jsonl"]
ItemOrder = Literal["id", "relevance"]
GroupStrategy = Literal["average", "least_misery"]
Meaning = Literal["impression", "view", "intent", "undo", "purchase", "return", "dislike"]


class NewRating(TypedDict):
    user_id: Id
    item_id: Id
    rating: float
    timestamp: NotRequired[Time | None]


class UnstoredEvent(TypedDict):
    item_id: Id
    type: NotRequired[str | None]
    value: NotRequired[float | None]
    timestamp: NotRequired[Time | None]


class NewEvent(UnstoredEvent):
    user_id: Id
    event_id: NotRequired[Id | None]
    """Drops repeats. The client gives one to an event that has no timestamp."""


class ItemFields(TypedDict, total=False):
    title: str | None
    categories: Sequence[str] | None
    hidden: bool
    description: str | None
    attributes: Mapping[str, str | float | bool | Sequence[str] | None]
    """Merged into the stored ones key by key. None removes a key."""


class NewItem(ItemFields):
    item_id: Id


class Filters(TypedDict, total=False):
    limit: int
    """The most entries to return; 10 by default."""
    category: str | Iterable[str]
    """Only items in this category, or in any of several."""
    exclude: Id | Iterable[Id]
    """Items to leave out."""
    filter: str | Iterable[str]
    """Conditions on attributes that must all hold, such as `price<20` or `brand=acme|zeta`."""
    boost: str | Iterable[str]
    """A filter, a colon and a factor for the score, such as `brand=acme:1.5`."""
    max_per: str | Iterable[str]
    """The most items that may share a value, over all pages, such as `brand:2`."""
    include_attributes: bool
    """Fill in each entry's `attributes`."""
    include_sold_out: bool
    """Also offer items whose `in_stock` is false."""


class RankingOptions(Filters, total=False):
    offset: int
    """How many entries of the ranking to skip."""
    order: Literal["blend", "rating"]
    """`blend`, the default, ranks what is likely to be picked and liked; `rating` by predicted rating."""
    diversity: float
    """From 0 to 1. Higher values replace near-duplicates with more varied items."""
    explore: float
    """From 0 to 1: the share of places kept for the best-suited items that few people have met."""


class ListOptions(RankingOptions, total=False):
    events: Iterable[UnstoredEvent | Id]
    """A basket or the page being viewed, oldest first: events, or just item ids. Nothing is stored."""
    candidates: Iterable[Id]
    """Rank these items. Each that passes the rules comes back, even if it is seen or unknown."""
    include_rated: bool
    """Also offer what the user has rated."""
    include_seen: bool
    """Also offer what the user has events for, by how likely they are to return to it."""
    exclude_type: str | Iterable[str]
    """Leave out items with an event of this type or meaning, or of any of several."""
    explain: bool
    """Add `because` to each entry. It needs the full key."""


class ImportOptions(TypedDict, total=False):
    """How to read a file. A column is given by its name, or by its number from 1."""

    item_column: str | int
    skip_invalid: bool
    header: bool
    separator: str
    encoding: str
    sheet: str
    date_format: str
    decimal_mark: Literal["point", "comma"]
    dry_run: bool


class InteractionImportOptions(ImportOptions, total=False):
    user_column: str | int
    user: str | int
    timestamp_column: str | int


class RatingImportOptions(InteractionImportOptions, total=False):
    rating_column: str | int
    wide: bool
    or_events: bool


class EventImportOptions(InteractionImportOptions, total=False):
    type_column: str | int
    value_column: str | int
    event_id_column: str | int
    type: str


class ItemImportOptions(ImportOptions, total=False):
    title_column: str | int
    categories_column: str | int
    hidden_column: str | int
    description_column: str | int
    attribute_columns: str
    """Names with commas between them, or `all` or `none`."""
