"""Checked data on its way between requests, files and the store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

AttributeValue = str | int | float | bool | list[str]

VISITOR_PREFIX = "visitor:"  # starts the id of someone who has not logged in
GUEST_PREFIX = "guest:"  # with an order's id, the user of a file's order that names no customer


@dataclass(frozen=True)
class RatingBatch:
    """Ratings as parallel columns, in the order they arrived.

    A timestamp is in microseconds since 1970 UTC, or None where the sender gave none.
    """

    user_ids: Sequence[str]
    item_ids: Sequence[str]
    ratings: Sequence[float]
    timestamps: Sequence[int | None]

    def __len__(self) -> int:
        return len(self.ratings)


EVERY_ITEM = "\0"  # of an order; no id can hold this character


class CancelledLine(NamedTuple):
    """A line of an order that a file calls cancelled or refunded."""

    user_id: str
    item_id: str  # or EVERY_ITEM
    order_id: str | None
    timestamp: int | None


@dataclass(frozen=True)
class EventBatch:
    """Events as parallel columns, in the order they arrived. Timestamps are as in `RatingBatch`."""

    user_ids: Sequence[str]
    item_ids: Sequence[str]
    types: Sequence[str]
    values: Sequence[float]
    timestamps: Sequence[int | None]
    event_ids: Sequence[str | None] = ()  # this and the next two may be empty if no event has one
    order_ids: Sequence[str | None] = ()
    prices: Sequence[float | None] = ()  # of one unit
    cancelled: Sequence[CancelledLine] = ()  # not among the events; an import removes what is stored of them
    list_ids: Sequence[str | None] = ()  # of the row that led to each event; may be empty too

    def __len__(self) -> int:
        return len(self.values)


class Arrival(NamedTuple):
    """A batch that was acknowledged at this time, and is stored later."""

    time: int
    batch: EventBatch


@dataclass(frozen=True)
class ItemUpdate:
    """A change to one catalogue entry. None keeps the stored value; an empty text clears it.

    Attributes are merged key by key, and None removes a key.
    """

    item_id: str
    title: str | None = None
    categories: tuple[str, ...] | None = None
    hidden: bool | None = None
    description: str | None = None
    attributes: Mapping[str, AttributeValue | None] | None = None
    group_id: str | None = None
    # False for a draft, say: it is hidden until the catalogue lists it. An old order does not tell: None.
    listed: bool | None = True
