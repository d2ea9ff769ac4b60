"""Writing, listing and deleting ratings."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request

from app.api.addresses import PathItem, PathUser
from app.api.backend import Injected
from app.api.bodies import Json, OneOrMany
from app.api.schemas.fields import PAGE_LENGTH, checked_limit
from app.api.schemas.ratings import NewRating, RatingPage, RatingQuery, RatingsWritten
from app.records import RatingBatch
from app.values import format_timestamp

router = APIRouter(tags=["Ratings"])

RATINGS = OneOrMany(
    NewRating,
    {
        "One rating": {"user_id": "ann", "item_id": "dune", "rating": 5},
        "A batch": [
            {"user_id": "ann", "item_id": "alien", "rating": 4},
            {"user_id": 7, "item_id": "dune", "rating": 3.5, "timestamp": "2024-05-31T18:30:00Z"},
        ],
    },
)


@router.post("/v1/ratings", openapi_extra=RATINGS.openapi)
async def write_ratings(request: Request, backend: Injected) -> RatingsWritten:
    """Store one rating or a batch, whole or not at all. The answer comes once they are on disk.

    A user has one rating of an item. A new one replaces it, unless it comes with an earlier timestamp.
    """
    entries = await RATINGS.read(request, backend)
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
async def list_ratings(query: Annotated[RatingQuery, Query()], backend: Injected) -> Json:
    """A page of ratings. Writes between pages make none repeat or go missing."""
    limit = checked_limit(query.limit, PAGE_LENGTH, backend.settings)
    read = partial(backend.store.ratings.page, user_id=query.user_id, item_id=query.item_id)
    page = await backend.read(partial(read, limit=limit, cursor=query.cursor))
    ratings = [each._asdict() | {"timestamp": format_timestamp(each.timestamp)} for each in page.entries]
    return Json({"ratings": ratings, "next_cursor": page.next_cursor})


@router.delete("/v1/users/{user}/ratings/{item}", status_code=204)
async def delete_rating(user: PathUser, item: PathItem, backend: Injected) -> None:
    """Delete one rating. The item stays in the catalogue."""
    await backend.write(backend.store.ratings.delete, user, item)


@router.delete("/v1/users/{user}", status_code=204)
async def delete_user(user: PathUser, backend: Injected) -> None:
    """Erase a user with all their ratings. It is no error if there is no such user."""
    await backend.write(backend.store.users.delete, user)
