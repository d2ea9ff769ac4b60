"""Ratings on their way in and out."""

from app.api.schemas.fields import (
    Closed,
    GivenItemId,
    GivenRating,
    GivenTime,
    GivenUserId,
    ItemId,
    NextCursor,
    Open,
    PageQuery,
    Time,
    UserId,
    example,
)


class NewRating(Closed):
    """What one user thinks of one item."""

    user_id: GivenUserId
    item_id: GivenItemId
    rating: GivenRating
    timestamp: GivenTime | None = None
    """ISO 8601 or Unix seconds; no zone means UTC. If left out, the time of arrival."""


class RatingsWritten(Open):
    """The ratings are on disk."""

    accepted: int = example(2)
    """Every entry of the request, outdated or not."""
    outdated: int = example(0)
    """Entries that changed nothing, because the stored rating has a later timestamp."""


class RatingQuery(PageQuery):
    user_id: UserId | None = None
    """Only this user's ratings."""
    item_id: ItemId | None = None
    """Only ratings of this item."""


class Rating(Open):
    """A stored rating."""

    user_id: UserId
    item_id: ItemId
    rating: float = example(4.5)
    timestamp: Time


class RatingPage(Open):
    """Ratings in order of user id, then item id."""

    ratings: list[Rating]
    next_cursor: NextCursor
