"""Checked data on its way between requests, files and the store."""

from collections.abc import Sequence
from dataclasses import dataclass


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
class ItemUpdate:
    """A change to one catalogue entry. None keeps the stored value; an empty title clears it."""

    item_id: str
    title: str | None = None
    categories: tuple[str, ...] | None = None
    hidden: bool | None = None
