"""Writing, listing and deleting ratings."""

from typing import Annotated

from fastapi import APIRouter, Query

from app.api.access import Right, needs
from app.api.backend import BackendDep
from app.api.responses import OrjsonResponse
from app.api.routing import ApiRoute, ItemIdPath, UserIdPath
from app.api.schemas import (
    LenientSchema,
    NextCursor,
    PageQuery,
    StrictSchema,
    body_examples,
    example,
    one_or_many,
    resolve_limit,
)
from app.domain import fields
from app.domain.records import RatingBatch
from app.domain.values import format_timestamp

router = APIRouter(tags=["Ratings"], route_class=ApiRoute, dependencies=[needs(Right.MANAGE)])

EXAMPLES = body_examples(
    {
        "One rating": {"user_id": "ann", "item_id": "dune", "rating": 5},
        "A batch": [
            {"user_id": "ann", "item_id": "alien", "rating": 4},
            {"user_id": 7, "item_id": "dune", "rating": 3.5, "timestamp": "2024-05-31T18:30:00Z"},
        ],
    },
)


class NewRating(StrictSchema):
    """What one user thinks of one item."""

    user_id: fields.UserIdInput
    item_id: fields.ItemIdInput
    rating: fields.RatingInput
    timestamp: fields.TimestampInput | None = None
    """ISO 8601 or Unix seconds; no zone means UTC. If left out, the time of arrival."""


class RatingsWritten(LenientSchema):
    """The result of storing ratings."""

    accepted: int = example(2)
    """The number of entries in the request, including outdated ones."""
    outdated: int = example(0)
    """Entries that changed nothing, because the stored rating has a later timestamp."""


class RatingQuery(PageQuery):
    user_id: fields.UserId | None = None
    """Only this user's ratings."""
    item_id: fields.ItemId | None = None
    """Only ratings of this item."""


class Rating(LenientSchema):
    """A stored rating."""

    user_id: fields.UserId
    item_id: fields.ItemId
    rating: float = example(4.5)
    timestamp: fields.Timestamp


class RatingPage(LenientSchema):
    """Ratings in order of user id, then item id."""

    ratings: list[Rating]
    next_cursor: NextCursor


@router.post("/v1/ratings")
async def write_ratings(
    entries: Annotated[fields.Batch[NewRating], one_or_many(NewRating), EXAMPLES], backend: BackendDep
) -> RatingsWritten:
    """Store one rating or a batch, all or nothing. The answer comes once they are on disk.

    A user has one rating of an item. A new one replaces it, unless it comes with an earlier timestamp.
    """
    batch = RatingBatch(
        [entry.user_id for entry in entries],
        [entry.item_id for entry in entries],
        [entry.rating for entry in entries],
        [entry.timestamp for entry in entries],
    )
    accepted, outdated = await backend.write_ratings(batch)
    backend.metrics.ratings_written.inc(accepted)
    return RatingsWritten(accepted=accepted, outdated=outdated)


@router.get("/v1/ratings", response_model=RatingPage)
async def list_ratings(query: Annotated[RatingQuery, Query()], backend: BackendDep) -> OrjsonResponse:
    """List ratings, one page at a time. Writes between pages do not make entries repeat or go missing."""
    limit = resolve_limit(query, backend.settings.max_limit)
    page = await backend.run_read(
        backend.store.ratings.page,
        user_id=query.user_id,
        item_id=query.item_id,
        limit=limit,
        cursor=query.cursor,
    )
    ratings = [each._asdict() | {"timestamp": format_timestamp(each.timestamp)} for each in page.entries]
    return OrjsonResponse({"ratings": ratings, "next_cursor": page.next_cursor})


@router.delete("/v1/users/{user}/ratings/{item}", status_code=204)
async def delete_rating(user: UserIdPath, item: ItemIdPath, backend: BackendDep) -> None:
    """Delete one rating. The item stays in the catalogue."""
    await backend.run_write(backend.store.ratings.delete, user, item)


@router.delete("/v1/users/{user}", status_code=204)
async def delete_user(user: UserIdPath, backend: BackendDep) -> None:
    """Erase a user with all their ratings and events. It is no error if there is no such user."""
    await backend.run_write(backend.store.users.delete, user)
