"""Every kind of list of items, and the lists of users."""

from typing import Annotated, Any, Self

from fastapi import APIRouter, Query, Request
from pydantic import Field, model_validator

from app.api.access import Right, caller_of, needs
from app.api.backend import BackendDep, backend_of
from app.api.queries import QueryModel
from app.api.responses import OrjsonResponse
from app.api.routes.predictions import NO_RATING_MODEL
from app.api.routing import ApiRoute, ItemIdPath, UserIdPath
from app.api.schemas import LenientSchema, ModelVersion, body_examples, example, resolve_limit
from app.domain import fields
from app.domain.records import AttributeValue
from app.serving.lists.options import (
    DEFAULT_LIST_SIZE,
    DEFAULT_OPTIONS,
    FilterOptions,
    JsonOptions,
    RankingOptions,
)
from app.serving.profiles.subjects import Subject, VisitorEvent

router = APIRouter(tags=["Lists"], route_class=ApiRoute)

EXAMPLES = body_examples(
    {
        "A visitor": {"ratings": [{"item_id": "dune", "rating": 5}], "limit": 5},
        "A cart": {"events": [{"item_id": "dune", "type": "cart"}, {"item_id": "alien", "type": "cart"}]},
        "A group": {"user_ids": ["ann", "bob"], "strategy": "least_misery"},
        "Rank search results": {"user_ids": ["ann"], "candidates": ["alien", "heat", "solaris"]},
    },
)

LARGEST_GROUP = 1_000
MAX_AUDIENCE_OFFSET = 100_000
NOTES_HELP = "A sentence on each `category`, `filter`, `boost`, `max_per` or `type` that had no effect."


class LimitQuery(LenientSchema):
    limit: fields.Limit = DEFAULT_LIST_SIZE
    """The maximum number of entries in the list."""


class AudienceQuery(LimitQuery):
    offset: int = Field(default=0, ge=0, le=MAX_AUDIENCE_OFFSET)
    """How many users to skip from the top."""


class TrendingOptions(RankingOptions):
    type: fields.EventType | None = None
    """Count only the events of this type or meaning. `purchase` gives the bestsellers."""


class VisitorRating(LenientSchema):
    """A rating that counts for this request alone."""

    item_id: fields.ItemIdInput
    rating: fields.RatingInput


class UnstoredEvent(LenientSchema):
    """An event that counts for this request alone."""

    item_id: fields.ItemIdInput
    type: fields.EventType | None = None
    """`interaction` if left out."""
    value: fields.EventValue | None = None
    """A quantity or an amount; 1 if left out."""
    timestamp: fields.TimestampInput | None = None
    """If left out, it happens now, after the events before it."""

    def to_event(self) -> VisitorEvent:
        return VisitorEvent(**{name: value for name, value in self if value is not None})


class ListRequest(JsonOptions):
    """Whom the list is for, by `user_ids`, `ratings` or `events`, and its options."""

    user_ids: Annotated[list[fields.UserIdInput], Field(min_length=1, max_length=LARGEST_GROUP)] | None = None
    """One user, or a group."""
    ratings: fields.Batch[VisitorRating] | None = None
    """A visitor's ratings. Nothing is stored."""
    events: fields.Batch[UnstoredEvent] | None = None
    """A cart or the page being viewed, oldest first: alone, with `ratings`, or after one user's own.
    With events of a cart type, the list is of what completes that cart."""

    @model_validator(mode="after")
    def _check_subject(self) -> Self:
        if self.user_ids is not None and self.ratings is not None:
            raise ValueError("it must have either user_ids or ratings (a visitor's), and not both")
        if self.user_ids is None and self.ratings is None and self.events is None:
            raise ValueError("it must have either user_ids or ratings (a visitor's), or else events")
        if self.events and len(set(self.user_ids or ())) > 1:
            raise ValueError("events can be added to one user's history, but not to a group's")
        if self.keep_order and self.candidates is None:
            raise ValueError("keep_order is the weight of the order of the candidates, so give those too")
        return self

    def to_subject(self) -> Subject:
        ratings = [(each.item_id, each.rating) for each in self.ratings or ()]
        events = [each.to_event() for each in self.events or ()]
        return Subject(list(dict.fromkeys(self.user_ids or ())), ratings, events)


class ListedItem(LenientSchema):
    item_id: fields.ItemId
    title: fields.Title | None
    categories: list[fields.Category]
    group_id: str | None = None
    """Only for a variant: the product that it belongs to."""
    attributes: dict[str, AttributeValue] = Field(default_factory=dict)
    """Only with `include_attributes`."""


class Reason(LenientSchema):
    """One of the user's own ratings or events."""

    item_id: fields.ItemId
    title: fields.Title | None
    rating: float | None = example(5.0)
    """Null for an event."""
    type: str | None = example(None)
    """The event's type; null for a rating."""
    weight: float = example(0.4)
    """Its share of everything that raised the entry's score, from 0 to 1."""


class Recommendation(ListedItem):
    """An entry of a list."""

    score: float = example(0.31)
    """What the list is ordered by. It can be compared within one ranking only."""
    rating: float | None = example(4.2)
    """The rating that the user is expected to give; null if the model has learned from events alone."""
    low: float | None = example(3.1)
    """The lower end of a 90% interval for it."""
    high: float | None = example(5.0)
    """The upper end of that interval."""
    because: list[Reason] = Field(default_factory=list)
    """Only with `explain`: the user's ratings and events that raised the entry's score most."""


class ItemList(LenientSchema):
    """Items, best first."""

    model_version: ModelVersion
    personalized: bool = example(True)
    """False if nothing is known of the user's taste; the items are then popular, well-liked ones."""
    items: list[Recommendation]
    notes: list[str] = Field(default_factory=list, description=NOTES_HELP)


class SimilarItem(ListedItem):
    """An item that the same people pick and rate alike."""

    score: float = example(0.82)
    """Higher is more alike; at most 1 unless it is boosted."""


class SimilarItems(LenientSchema):
    """Items, most alike first."""

    model_version: ModelVersion
    items: list[SimilarItem]
    notes: list[str] = Field(default_factory=list, description=NOTES_HELP)


class SimilarUser(LenientSchema):
    """A user with similar taste."""

    user_id: fields.UserId
    score: float = example(0.82)
    """Higher is more alike; at most 1."""


class SimilarUsers(LenientSchema):
    """Users, most alike first."""

    model_version: ModelVersion
    users: list[SimilarUser]


class LikelyBuyer(LenientSchema):
    user_id: fields.UserId
    score: float = example(0.04)
    """Higher is likelier. It can be compared within one list only."""


class Audience(LenientSchema):
    """Users who have not bought the item, the likeliest buyer first."""

    model_version: ModelVersion
    users: list[LikelyBuyer]


FILTERS, RANKING, TRENDING = (
    QueryModel(FilterOptions),
    QueryModel(RankingOptions),
    QueryModel(TrendingOptions),
)


def _list_route(query: QueryModel[Any] = RANKING, answer: type = ItemList) -> dict[str, Any]:
    return {
        "response_model": answer,
        "responses": NO_RATING_MODEL if answer is ItemList else {},
        "dependencies": [needs(Right.READ)],
        "openapi_extra": query.openapi,
    }


async def _answer(
    request: Request, subject: Subject, query: FilterOptions, body: FilterOptions = DEFAULT_OPTIONS
) -> OrjsonResponse:
    backend, options = backend_of(request), DEFAULT_OPTIONS.merged(query, body)
    if options.explain:
        caller_of(request).require(Right.SEE_PRIVATE, purpose="explain")
    place = "body.limit" if "limit" in body.model_fields_set else "query.limit"
    if (limit := resolve_limit(options, backend.settings.max_limit, place)) < options.limit:
        options = options.replace(limit=limit)
    return OrjsonResponse(await backend.make_list(subject, options))


@router.get("/v1/users/{user}/recommendations", **_list_route())
async def recommend(user: UserIdPath, request: Request) -> OrjsonResponse:
    """Recommend items from all that the user has done. An unknown user gets popular, well-liked items."""
    return await _answer(request, Subject([user]), RANKING.read(request))


@router.post("/v1/recommendations", **_list_route())
async def make_list(body: Annotated[ListRequest, EXAMPLES], request: Request) -> OrjsonResponse:
    """Recommend items to a user, a group, a visitor or a cart, from all items or from given candidates.

    Nothing is stored. An option may be in the body or in the query; if it is in both, the body wins.
    """
    return await _answer(request, body.to_subject(), RANKING.read(request), body)


@router.get("/v1/users/{user}/again", **_list_route())
async def buy_again(user: UserIdPath, request: Request) -> OrjsonResponse:
    """List what the user has bought and kept, the most due first."""
    return await _answer(request, Subject([user], kind="again"), RANKING.read(request))


@router.get("/v1/users/{user}/recent", **_list_route())
async def recently_viewed(user: UserIdPath, request: Request) -> OrjsonResponse:
    """List what the user has viewed, the latest first."""
    return await _answer(request, Subject([user], kind="recent"), RANKING.read(request))


@router.get("/v1/trending", **_list_route(TRENDING))
async def trending(request: Request) -> OrjsonResponse:
    """List what is popular now: the items with the most users in the latest data that the model has seen."""
    query = TRENDING.read(request)
    return await _answer(request, Subject(kind="trending", event_type=query.type), query)


@router.get("/v1/items/{item}/similar", **_list_route(FILTERS, SimilarItems))
async def similar_items(item: ItemIdPath, request: Request) -> OrjsonResponse:
    """Find items that the same people pick and rate alike, and for little-known ones those of like text."""
    return await _answer(request, Subject(kind="similar", item_id=item), FILTERS.read(request))


@router.get("/v1/items/{item}/together", **_list_route())
async def bought_together(item: ItemIdPath, request: Request) -> OrjsonResponse:
    """List what is bought in the same order as an item: pegs for a tent, and not more tents."""
    return await _answer(request, Subject(kind="together", item_id=item), RANKING.read(request))


@router.get("/v1/items/{item}/audience", response_model=Audience, dependencies=[needs(Right.MANAGE)])
async def audience(
    item: ItemIdPath, query: Annotated[AudienceQuery, Query()], backend: BackendDep
) -> OrjsonResponse:
    """List the users who are likeliest to buy an item, and have not bought it."""
    limit = resolve_limit(query, backend.settings.max_limit)
    return OrjsonResponse(await backend.run_read(backend.service.audience, item, limit, query.offset))


@router.get("/v1/users/{user}/similar", response_model=SimilarUsers, dependencies=[needs(Right.MANAGE)])
async def similar_users(
    user: UserIdPath, query: Annotated[LimitQuery, Query()], backend: BackendDep
) -> OrjsonResponse:
    """Find users with similar taste."""
    limit = resolve_limit(query, backend.settings.max_limit)
    return OrjsonResponse(await backend.run_read(backend.service.similar_users, user, limit))
