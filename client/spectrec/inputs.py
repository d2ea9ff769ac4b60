"""The types of the clients' arguments."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from os import PathLike
from typing import IO, Literal, NotRequired, TypedDict

from spectrec.options import EventImportOptions as EventImportOptions
from spectrec.options import Filters as Filters
from spectrec.options import ItemImportOptions as ItemImportOptions
from spectrec.options import RankingOptions as RankingOptions
from spectrec.options import RatingImportOptions as RatingImportOptions

Id = str | int
Time = datetime | str | float
Pair = tuple[Id, Id] | tuple[Id, Id, Time | None]
"""A user, an item, and optionally when the rating would be given."""
File = str | PathLike[str] | IO[bytes]
"""A path, or a file that is open in binary mode."""
ExportFormat = Literal["csv", "jsonl"]
EventOrder = Literal["user", "latest"]
ItemOrder = Literal["id", "relevance"]
GroupStrategy = Literal["average", "least_misery"]
Kind = Literal[
    "personal", "similar", "together", "cart", "again", "recent", "trending", "bestsellers", "rank"
]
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


class PageEvent(UnstoredEvent):
    event_id: NotRequired[Id | None]
    """Drops repeats. The client gives one to an event that has no timestamp."""
    order_id: NotRequired[Id | None]
    price: NotRequired[float | None]
    list_id: NotRequired[str | None]
    """The `list_id` of the row that led to this event."""


class NewEvent(PageEvent):
    user_id: Id


class ItemFields(TypedDict, total=False):
    title: str | None
    categories: Sequence[str] | None
    hidden: bool
    description: str | None
    attributes: Mapping[str, str | float | bool | Sequence[str] | None]
    """Merged into the stored ones key by key. None removes a key."""
    group_id: Id | None
    """Items that share it are variants of one product."""


class NewItem(ItemFields):
    item_id: Id


class ListOptions(RankingOptions, total=False):
    events: Iterable[UnstoredEvent | Id]
    """A cart or the page being viewed, oldest first: events, or just item ids. Nothing is stored."""
    candidates: Iterable[Id]
    """Rank these items. Each that passes the rules comes back, even if it is seen or unknown."""
    keep_order: float
    """From 0 to 1: the weight of the order in which the `candidates` are given, against the model's."""


Pin = TypedDict(
    "Pin", {"item_id": Id, "position": int, "from": NotRequired[Time], "until": NotRequired[Time]}
)


class ScenarioOptions(RankingOptions, total=False):
    title: str
    pins: Iterable[Pin]
    """Items that keep a place in the row, counted from 1."""
    show: Iterable[str]
    """The attributes that entries carry. By default they are the price, the link and the image."""
    type: str
    """For `trending` and `bestsellers`: count only the events of this type or meaning."""
    candidates: Iterable[Id]
    """Only these items."""
    keep_order: float
    """From 0 to 1: the weight of the order in which the candidates are given."""


class Variant(TypedDict):
    name: str
    share: NotRequired[float]
    """Of the users. If all shares are left out, they are equal."""
    changes: NotRequired[Mapping[str, object]]
    """Fields that replace the scenario's. `{"kind": "none"}` gives an empty row."""


class Row(ScenarioOptions, total=False):
    """A `scenario` with what narrows it, or a `kind` with all its options."""

    scenario: str
    kind: Kind
