"""Checked data on its way between requests, files and the store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

AttributeValue = str | int | float | bool | list[str]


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


@dataclass(frozen=True)
class EventBatch:
    """Events as parallel columns, in the order they arrived. Timestamps are as in `RatingBatch`."""

    user_ids: Sequence[str]
    item_ids: Sequence[str]
    types: Sequence[str]
    values: Sequence[float]
    timestamps: Sequence[int | None]
    event_ids: Sequence[str | None] = ()  # empty if none has one

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class ItemUpdate:
    """A change to one catalogue entry. None keeps the stored value; an empty title or description clears it.

    Attributes are merged key by key, and None removes a key.
    """

    item_id: str
    title: str | None = None
    categories: tuple[str, ...] | None = None
    hidden: bool | None = None
    description: str | None = None
    attributes: Mapping[str, AttributeValue | None] | None = None
