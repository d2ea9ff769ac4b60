"""Recommendations, and similar items and users."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from app.api.addresses import PathItem, PathUser
from app.api.backend import Injected
from app.api.bodies import Body, Json
from app.api.keys import require_right_to_explain
from app.api.schemas.fields import checked_limit
from app.api.schemas.lists import (
    LIST_LENGTH,
    FilterQuery,
    ItemList,
    LimitQuery,
    ListQuery,
    ListRequest,
    SimilarItems,
    SimilarUsers,
)

router = APIRouter(tags=["Lists"])

LIST = Body(
    ListRequest,
    {
        "A visitor": {"ratings": [{"item_id": "dune", "rating": 5}], "limit": 5},
        "A group": {"user_ids": ["ann", "bob"], "strategy": "least_misery"},
        "Rank search results": {"user_ids": ["ann"], "candidates": ["alien", "heat", "solaris"]},
    },
)


@router.get("/v1/users/{user}/recommendations", response_model=ItemList)
async def recommend(
    user: PathUser, query: Annotated[ListQuery, Query()], request: Request, backend: Injected
) -> Json:
    """The user's list, which follows their ratings at once. A stranger gets popular, well-liked items."""
    if query.explain:
        require_right_to_explain(request.scope)
    return Json(await backend.recommend(user, query.options(backend.settings)))


@router.post("/v1/recommendations", response_model=ItemList, openapi_extra=LIST.openapi)
async def make_list(query: Annotated[ListQuery, Query()], request: Request, backend: Injected) -> Json:
    """A list for a user, a group or a visitor, from all items or from given candidates. Nothing is stored.

    An option may stand in the body or in the query. If it is in both, the body's counts.
    """
    body = await LIST.read(request, backend)
    asked = body.model_copy(
        update={name: value for name, value in query if name not in body.model_fields_set}
    )
    if asked.explain:
        require_right_to_explain(request.scope)
    options = asked.options(backend.settings, "body" if "limit" in body.model_fields_set else "query")
    options = options._replace(candidates=asked.candidates)
    if asked.user_ids:
        return Json(
            await backend.read(backend.service.recommend_group, asked.user_ids, asked.strategy, options)
        )
    ratings = [(each.item_id, each.rating) for each in asked.ratings or ()]
    return Json(await backend.read(backend.service.recommend_visitor, ratings, options))


@router.get("/v1/items/{item}/similar", response_model=SimilarItems)
async def similar_items(item: PathItem, query: Annotated[FilterQuery, Query()], backend: Injected) -> Json:
    """Items that the same people pick and rate alike. The list is empty for an item that no fit has seen."""
    limit = checked_limit(query.limit, LIST_LENGTH, backend.settings)
    return Json(await backend.read(backend.service.similar_items, item, limit, query.category, query.exclude))


@router.get("/v1/users/{user}/similar", response_model=SimilarUsers)
async def similar_users(user: PathUser, query: Annotated[LimitQuery, Query()], backend: Injected) -> Json:
    """Users of like taste."""
    limit = checked_limit(query.limit, LIST_LENGTH, backend.settings)
    return Json(await backend.read(backend.service.similar_users, user, limit))
