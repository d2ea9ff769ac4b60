"""Writing, listing and deleting events, and merging a visitor into a user."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from app.api import public
from app.api.access import Right, caller_of, needs
from app.api.backend import BackendDep, backend_of
from app.api.responses import OrjsonResponse
from app.api.routing import ApiRoute, UserIdPath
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
from app.domain.errors import Fault, Invalid
from app.domain.records import EventBatch
from app.domain.values import DEFAULT_EVENT_TYPE, format_timestamp
from app.store import TooManyTypes
from app.store.events import Order

router = APIRouter(tags=["Events"], route_class=ApiRoute)
MANAGE = [needs(Right.MANAGE)]

WRITE_EXAMPLES = body_examples(
    {
        "One event": {"user_id": "ann", "item_id": "dune", "type": "view"},
        "A batch": [
            {"user_id": 7, "item_id": "alien", "type": "view", "timestamp": "2024-05-31T18:30:00Z"},
            {"user_id": 7, "item_id": "dune", "type": "purchase", "value": 2, "timestamp": 1717180500},
        ],
    }
)
MERGE_EXAMPLES = body_examples({"A visitor has logged in": {"from_user_id": "visitor-8f3a"}})


class EventFields(StrictSchema):
    """Something that the user did with an item."""

    item_id: fields.ItemIdInput
    type: fields.EventType | None = None
    """Stored in lower case; `interaction` if left out. GET /v1/event-types shows what each means."""
    value: fields.EventValue | None = None
    """A quantity or an amount; 1 if left out. A negative one comes off the quantity bought."""
    timestamp: fields.TimestampInput | None = None
    """ISO 8601 or Unix seconds; no zone means UTC. If left out, it is now, in the batch's order."""
    event_id: fields.EventIdInput | None = None
    """An event with the user, the item and the `event_id` of a stored one is not stored again."""
    order_id: fields.OrderIdInput | None = None
    """Purchases that share it are one basket. An order has one line of an item, whatever their times."""
    price: fields.Price | None = None
    """Of one unit. A purchase without one gets the item's `price` attribute, as it is now."""
    list_id: fields.ListId | None = None
    """The `list_id` of the row that led to this event."""


class _OfUser(StrictSchema):
    user_id: fields.UserIdInput


class NewEvent(EventFields, _OfUser):  # in this order of bases, the user is the first field
    """Something that a user did with an item, such as viewing, buying or playing it."""


class EventsWritten(LenientSchema):
    """The result of storing events."""

    accepted: int = example(2)
    """The number of entries in the request, less any that were dropped."""
    notes: list[str] = Field(default_factory=list)
    """Only with the public key, if events for unknown items were dropped."""


class EventQuery(PageQuery):
    user_id: fields.UserId | None = None
    """Only this user's events."""
    item_id: fields.ItemId | None = None
    """Only events of this item."""
    type: fields.EventType | None = None
    """Only events of this type."""
    order: Order = "user"
    """`user` is by user id, then time, item id and type. `latest` puts the latest event first."""


class EventSelection(LenientSchema):
    item_id: fields.ItemId | None = None
    """Only events of this item."""
    type: fields.EventType | None = None
    """Only events of this type."""


class Event(LenientSchema):
    """A stored event."""

    user_id: fields.UserId
    item_id: fields.ItemId
    type: fields.EventType
    value: float = example(1.0)
    timestamp: fields.Timestamp
    event_id: str | None = Field(None, examples=["5f0c2a9e"])
    """Only if it was sent with one."""
    order_id: str | None = Field(None, examples=["#1001"])
    """Only if it was sent with one."""
    price: float | None = Field(None, examples=[9.5])
    """Of one unit, if it is known."""
    list_id: str | None = Field(None, examples=["dGhlIHJvdydzIGlk"])
    """Only if it was sent with one that this service made."""


class EventPage(LenientSchema):
    """Events in the order asked for."""

    events: list[Event]
    next_cursor: NextCursor


class Merge(StrictSchema):
    """Whose ratings and events to take over."""

    from_user_id: fields.UserIdInput
    """The id that the user had as a visitor."""


@router.post("/v1/events", response_model=EventsWritten, dependencies=[needs(Right.TRACK)])
async def write_events(
    entries: Annotated[fields.Batch[NewEvent], one_or_many(NewEvent), WRITE_EXAMPLES],
    request: Request,
) -> OrjsonResponse:
    """Store one event or a batch, all or nothing. The answer comes once they are on disk.

    Events with the same user, item, type, timestamp, sign and order are one event. Within a batch their
    values add up, and a later request replaces the stored one. So an event that has a timestamp or an
    `event_id`, or a purchase that has an `order_id`, is safe to send again.
    """
    user_ids = [entry.user_id for entry in entries]
    if caller_of(request).is_public:
        public.check_users(request, user_ids)
    accepted, notes = await store_events(request, user_ids, entries, "body")
    return OrjsonResponse({"accepted": accepted, "notes": notes} if notes else {"accepted": accepted})


async def store_events(
    request: Request, user_ids: Sequence[str], entries: Sequence[EventFields], place: str
) -> tuple[int, list[str]]:
    """Store the events at a `place` of the request. Returns their number, and notes on dropped ones."""
    backend, notes = backend_of(request), list[str]()
    types = [entry.type or DEFAULT_EVENT_TYPE for entry in entries]
    batch = EventBatch(
        user_ids,
        [entry.item_id for entry in entries],
        types,
        [1.0 if entry.value is None else entry.value for entry in entries],
        [entry.timestamp for entry in entries],
        [entry.event_id for entry in entries],
        [entry.order_id for entry in entries],
        [entry.price for entry in entries],
        list_ids=[entry.list_id for entry in entries],
    )
    if caller_of(request).is_public:
        batch, notes = await public.admit_events(backend, batch)
    try:
        accepted = await backend.write_events(batch) if len(batch) else 0
    except TooManyTypes as error:
        place += ".type" if place == "body" and len(types) == 1 else f"[{types.index(error.name)}].type"
        raise Invalid(f"{place}: {error.reason}.", [Fault(place, error.reason)]) from None
    backend.metrics.events_written.inc(accepted)
    return accepted, notes


@router.get("/v1/events", response_model=EventPage, dependencies=MANAGE)
async def list_events(query: Annotated[EventQuery, Query()], backend: BackendDep) -> OrjsonResponse:
    """List events, one page at a time. Writes between pages do not make entries repeat or go missing."""
    page = await backend.run_read(
        backend.store.events.page,
        user_id=query.user_id,
        item_id=query.item_id,
        type=query.type,
        limit=resolve_limit(query, backend.settings.max_limit),
        cursor=query.cursor,
        order=query.order,
    )
    events = [each._asdict() | {"timestamp": format_timestamp(each.timestamp)} for each in page.entries]
    events = [{name: value for name, value in event.items() if value is not None} for event in events]
    return OrjsonResponse({"events": events, "next_cursor": page.next_cursor})


@router.delete("/v1/users/{user}/events", status_code=204, dependencies=MANAGE)
async def delete_events(
    user: UserIdPath, query: Annotated[EventSelection, Query()], backend: BackendDep
) -> None:
    """Delete a user's events, or those of one item or type. It is no error if there are none."""
    await backend.run_write(backend.store.events.delete, user, item_id=query.item_id, type=query.type)


@router.post("/v1/users/{user}/merge", status_code=204, dependencies=MANAGE)
async def merge_user(user: UserIdPath, merge: Annotated[Merge, MERGE_EXAMPLES], backend: BackendDep) -> None:
    """Move a visitor's events and ratings to the user that they have logged in as.

    Of two ratings of an item the later stays. It is no error if either id is unknown, or if they are equal.
    """
    await backend.run_write(backend.store.users.merge, merge.from_user_id, into=user)
