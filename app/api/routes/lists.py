"""Recommendations, trending items, and similar items and users."""

from functools import lru_cache
from typing import Annotated, Any, Self, TypeVar, get_origin

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BeforeValidator, Field, model_validator
from starlette.datastructures import QueryParams

from app.api import fields
from app.api.access import check_may_explain, require_full_key, require_read_key
from app.api.backend import BackendDep, backend_of
from app.api.bodies import OrjsonResponse
from app.api.errors import validate
from app.api.fields import LenientSchema, StrictSchema, body_examples, example
from app.api.openapi import document_parameters
from app.api.routes.predictions import NO_RATING_MODEL
from app.api.routing import ApiRoute, ItemIdPath, UserIdPath
from app.records import AttributeValue
from app.serving.options import ListOptions, Order, Strategy
from app.serving.subjects import Subject, VisitorEvent
from app.store.event_types import MAX_EVENT_TYPES

router = APIRouter(tags=["Lists"], route_class=ApiRoute)

EXAMPLES = body_examples(
    {
        "A visitor": {"ratings": [{"item_id": "dune", "rating": 5}], "limit": 5},
        "A basket": {"events": [{"item_id": "dune", "type": "cart"}, {"item_id": "alien", "type": "cart"}]},
        "A group": {"user_ids": ["ann", "bob"], "strategy": "least_misery"},
        "Rank search results": {"user_ids": ["ann"], "candidates": ["alien", "heat", "solaris"]},
    },
)

DEFAULT_LIST_SIZE = 10
MAX_OFFSET = 10**9
LARGEST_GROUP = 1_000
MAX_CACHED_QUERY = 2_000  # bytes

Categories = fields.Batch[fields.Category]
ItemIds = fields.Batch[fields.ItemIdInput]
EventTypes = Annotated[list[fields.EventType], Field(max_length=MAX_EVENT_TYPES)]
NOTES_HELP = "Only with `filter`, `boost` or `max_per`: a sentence on each rule that had no effect."
Schema = TypeVar("Schema", bound="FilterQuery")


def _one_or_many(one: Any, many: Any) -> BeforeValidator:
    """Let a body give a repeatable option, of the type `many`, as a single value too."""

    def to_list(value: Any) -> Any:
        return value if isinstance(value, list) else [] if value is None else [value]

    return BeforeValidator(to_list, json_schema_input_type=many | one)


class UserPath(LenientSchema):
    user: UserIdPath


class ItemPath(LenientSchema):
    item: ItemIdPath


class LimitQuery(LenientSchema):
    limit: fields.Limit = None
    """The maximum number of entries in the list; 10 if left out."""


class FilterQuery(LimitQuery):
    """The options of any list. Each field is passed to the field of `ListOptions` that has the same name."""

    categories: list[fields.Category] = Field([], alias="category")
    """Only items in any of these categories."""
    exclude: list[fields.ItemId] = Field([])
    """Items to leave out. Unknown ids do no harm."""
    filters: fields.Filters = Field([], alias="filter", description=fields.FILTER_HELP)
    boosts: fields.Boosts = Field([], alias="boost", description=fields.BOOST_HELP)
    caps: fields.Caps = Field([], alias="max_per", description=fields.CAP_HELP)
    include_attributes: bool = False
    """Add `attributes` to each entry."""
    include_sold_out: bool = False
    """Also offer items whose `in_stock` is false. A filter that names `in_stock` does so too."""

    def to_options(self, max_limit: int, limit_place: str = "query.limit") -> ListOptions:
        """Convert to the service's options. The parameters are those of `resolve_limit`."""
        # Tuples, since cached options are shared between requests.
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in vars(self).items()
            if name in ListOptions._fields
        }
        values["limit"] = fields.resolve_limit(self.limit, DEFAULT_LIST_SIZE, max_limit, limit_place)
        return ListOptions(**values)


class ListQuery(FilterQuery):
    """The options of a list that is made for someone."""

    offset: int = Field(0, ge=0, le=MAX_OFFSET)
    """How many entries to skip from the top."""
    include_rated: bool = False
    """Also offer items that the user has rated."""
    include_seen: bool = False
    """Also offer items that the user has events for, by how likely they are to return to them."""
    exclude_types: list[fields.EventType] = Field([], alias="exclude_type", max_length=MAX_EVENT_TYPES)
    """Leave out items with an event of any of these types or meanings, even with `include_seen`."""
    order: Order = "blend"
    """`blend` puts first what is likely to be picked and liked; `rating`, the highest predicted rating."""
    diversity: float = Field(0.0, ge=0, le=1, allow_inf_nan=False)
    """From 0 to 1. Higher values replace near-duplicates with more varied items."""
    explore: float = Field(0.0, ge=0, le=1, allow_inf_nan=False)
    """From 0 to 1: the share of places kept for the best-suited items that few people have met."""
    explain: bool = False
    """Add `because` to each entry: the user's ratings and events that led to it. Needs the full key."""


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


class ListRequest(ListQuery, StrictSchema):
    """Whom the list is for, by `user_ids`, `ratings` or `events`, and its options."""

    categories: Annotated[Categories, _one_or_many(fields.Category, Categories)] = Field([], alias="category")
    """Only items in any of these categories."""
    exclude: Annotated[ItemIds, _one_or_many(fields.ItemIdInput, ItemIds)] = Field([])
    """Items to leave out. Unknown ids do no harm."""
    exclude_types: Annotated[EventTypes, _one_or_many(fields.EventType, EventTypes)] = Field(
        [], alias="exclude_type"
    )
    """Leave out items with an event of any of these types or meanings, even with `include_seen`."""
    filters: Annotated[fields.Filters, _one_or_many(fields.Filter, fields.Filters)] = Field(
        [], alias="filter", description=fields.FILTER_HELP
    )
    boosts: Annotated[fields.Boosts, _one_or_many(fields.Boost, fields.Boosts)] = Field(
        [], alias="boost", description=fields.BOOST_HELP
    )
    caps: Annotated[fields.Caps, _one_or_many(fields.Cap, fields.Caps)] = Field(
        [], alias="max_per", description=fields.CAP_HELP
    )
    user_ids: Annotated[list[fields.UserIdInput], Field(min_length=1, max_length=LARGEST_GROUP)] | None = None
    """One user, or a group."""
    strategy: Strategy = "average"
    """For a group: rank by the members' `average`, or by whoever likes an item least (`least_misery`)."""
    ratings: fields.Batch[VisitorRating] | None = None
    """A visitor's ratings. Nothing is stored."""
    events: fields.Batch[UnstoredEvent] | None = None
    """A basket or the page being viewed, oldest first: alone, with `ratings`, or after one user's own."""
    candidates: ItemIds | None = None
    """Rank these items. Each that passes the rules comes back, even if it is seen or unknown."""

    @model_validator(mode="after")
    def _check_subject(self) -> Self:
        if self.user_ids is not None and self.ratings is not None:
            raise ValueError("it must have either user_ids or ratings (a visitor's), and not both")
        if self.user_ids is None and self.ratings is None and self.events is None:
            raise ValueError("it must have either user_ids or ratings (a visitor's), or else events")
        if self.events and len(set(self.user_ids or ())) > 1:
            raise ValueError("events can be added to one user's history, but not to a group's")
        return self

    def to_subject(self) -> Subject:
        ratings = [(each.item_id, each.rating) for each in self.ratings or ()]
        events = [each.to_event() for each in self.events or ()]
        return Subject(list(dict.fromkeys(self.user_ids or ())), ratings, events)


class ListedItem(LenientSchema):
    item_id: fields.ItemId
    title: fields.Title | None
    categories: list[fields.Category]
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

    model_version: fields.ModelVersion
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

    model_version: fields.ModelVersion
    items: list[SimilarItem]
    notes: list[str] = Field(default_factory=list, description=NOTES_HELP)


class SimilarUser(LenientSchema):
    """A user with similar taste."""

    user_id: fields.UserId
    score: float = example(0.82)
    """Higher is more alike; at most 1."""


class SimilarUsers(LenientSchema):
    """Users, most alike first."""

    model_version: fields.ModelVersion
    users: list[SimilarUser]


def _parse_query(schema: type[Schema], query_string: bytes) -> Schema:
    """Read a list's options. FastAPI takes longer over them than a cached list takes to make."""
    parameters = QueryParams(query_string)
    values: dict[str, object] = dict(parameters)
    for name, field in schema.model_fields.items():
        if get_origin(field.annotation) is list:
            values[field.alias or name] = parameters.getlist(field.alias or name)
    return validate(schema, values, "query")


@lru_cache(maxsize=256)
def _parse_options(schema: type[FilterQuery], query_string: bytes, max_limit: int) -> ListOptions:
    """Parse a query string, remembering the few that an application keeps sending."""
    return _parse_query(schema, query_string).to_options(max_limit)


def _options(request: Request, schema: type[FilterQuery]) -> ListOptions:
    query_string = request.scope["query_string"]
    parse = _parse_options if len(query_string) <= MAX_CACHED_QUERY else _parse_options.__wrapped__
    return parse(schema, query_string, backend_of(request).settings.max_limit)


async def _answer(request: Request, subject: Subject, options: ListOptions) -> OrjsonResponse:
    if options.explain:
        check_may_explain(request)
    return OrjsonResponse(await backend_of(request).make_list(subject, options))


@router.get(
    "/v1/users/{user}/recommendations",
    response_model=ItemList,
    responses=NO_RATING_MODEL,
    dependencies=[Depends(require_read_key)],
    openapi_extra={
        "parameters": document_parameters(UserPath, "path") + document_parameters(ListQuery, "query")
    },
)
async def recommend(request: Request) -> OrjsonResponse:
    """Recommend items from all that the user has done. An unknown user gets popular, well-liked items."""
    user = validate(UserPath, request.path_params, "path").user
    return await _answer(request, Subject([user]), _options(request, ListQuery))


@router.post(
    "/v1/recommendations",
    response_model=ItemList,
    responses=NO_RATING_MODEL,
    dependencies=[Depends(require_read_key)],
    openapi_extra={"parameters": document_parameters(ListQuery, "query")},
)
async def make_list(body: Annotated[ListRequest, EXAMPLES], request: Request) -> OrjsonResponse:
    """Recommend items to a user, a group, a visitor or a basket, from all items or from given candidates.

    Nothing is stored. An option may be in the body or in the query; if it is in both, the body wins.
    """
    limit_place = "body.limit" if "limit" in body.model_fields_set else "query.limit"
    if query_string := request.scope["query_string"]:
        query, given = _parse_query(ListQuery, query_string), body.model_fields_set
        body = body.model_copy(update={name: value for name, value in query if name not in given})
    options = body.to_options(backend_of(request).settings.max_limit, limit_place)
    return await _answer(request, body.to_subject(), options)


@router.get(
    "/v1/trending",
    response_model=ItemList,
    responses=NO_RATING_MODEL,
    dependencies=[Depends(require_read_key)],
    openapi_extra={"parameters": document_parameters(ListQuery, "query")},
)
async def trending(request: Request) -> OrjsonResponse:
    """List what is popular now: the items with the most users in the latest data that the model has seen."""
    return await _answer(request, Subject(trending=True), _options(request, ListQuery))


@router.get(
    "/v1/items/{item}/similar",
    response_model=SimilarItems,
    dependencies=[Depends(require_read_key)],
    openapi_extra={
        "parameters": document_parameters(ItemPath, "path") + document_parameters(FilterQuery, "query")
    },
)
async def similar_items(request: Request) -> OrjsonResponse:
    """Find items that the same people pick and rate alike, and for little-known ones those of like text."""
    item = validate(ItemPath, request.path_params, "path").item
    return await _answer(request, Subject(similar_to=item), _options(request, FilterQuery))


@router.get("/v1/users/{user}/similar", response_model=SimilarUsers, dependencies=[Depends(require_full_key)])
async def similar_users(
    user: UserIdPath, query: Annotated[LimitQuery, Query()], backend: BackendDep
) -> OrjsonResponse:
    """Find users with similar taste."""
    limit = fields.resolve_limit(query.limit, DEFAULT_LIST_SIZE, backend.settings.max_limit)
    return OrjsonResponse(await backend.run_read(backend.service.similar_users, user, limit))
