"""One request for a page of a site: it stores the page's events, and returns all its rows."""

from functools import lru_cache
from typing import Annotated, Self

from fastapi import APIRouter, Request
from pydantic import BeforeValidator, Field, model_validator

from app.api import public
from app.api.access import Right, caller_of, needs
from app.api.backend import backend_of
from app.api.responses import OrjsonResponse
from app.api.routes.events import EventFields, store_events
from app.api.routes.lists import ListedItem, Reason
from app.api.routing import ApiRoute
from app.api.schemas import LenientSchema, StrictSchema, body_examples, example
from app.domain import fields
from app.domain.records import AttributeValue
from app.serving.pages.page import PageRequest
from app.serving.pages.scenarios import Row
from app.serving.profiles.subjects import NO_USER

router = APIRouter(tags=["Pages"], route_class=ApiRoute)

MAX_ROWS = 20
EXAMPLES = body_examples(
    {
        "A product page": {
            "user_id": "ann",
            "item_id": "dune",
            "events": [{"item_id": "dune", "type": "view"}],
            "rows": ["together", {"scenario": "similar", "limit": 4}],
        },
        "A home page": {"user_id": "ann", "rows": ["again", "personal", "trending"]},
        "Search results": {"user_id": "ann", "candidates": ["alien", "dune"], "rows": ["rank"]},
    }
)


@lru_cache(256)
def _named_row(name: str) -> Row:
    return Row(scenario=name)


def _to_row(value: object) -> object:
    return _named_row(value) if isinstance(value, str) else value


RowOrName = Annotated[Row, BeforeValidator(_to_row, json_schema_input_type=fields.ScenarioName | Row)]


class PageBody(StrictSchema):
    """Who is looking at which page, what they have just done, and the rows to show them."""

    rows: list[RowOrName] = Field(max_length=MAX_ROWS)
    """Each is a scenario's name, or an object that names one and narrows it."""
    user_id: fields.UserIdInput | None = None
    """If left out, the rows are a stranger's."""
    item_id: fields.ItemIdInput | None = None
    """The product that the page is about, for `similar` and `together`."""
    cart: fields.Batch[fields.ItemIdInput] | None = None
    """What is in the cart. If left out, a `cart` row goes by the user's stored events."""
    candidates: fields.Batch[fields.ItemIdInput] | None = None
    """What a `rank` row puts in order, such as the results of a search."""
    events: fields.Batch[EventFields] | None = None
    """Stored for the user before the rows are made. A read key may send none."""

    @model_validator(mode="after")
    def _events_have_a_user(self) -> Self:
        if self.events and self.user_id is None:
            raise ValueError("its events are stored for a user, so it needs a user_id")
        return self


class RowItem(ListedItem):
    """An entry of a row. With the public key, it has no score, rating or reasons."""

    attributes: dict[str, AttributeValue] = example({"price": 149.95})
    """Those that the scenario shows."""
    pinned: bool = False
    """Only for an item that a pin has put here."""
    score: float | None = None
    """Null for a pinned item."""
    rating: float | None = None
    """The rating that the user is expected to give; null if the model has learned from events alone."""
    low: float | None = None
    """The lower end of a 90% interval for it."""
    high: float | None = None
    """The upper end of that interval."""
    because: list[Reason] = Field(default_factory=list)
    """Only with `explain` and the full key."""


class PageRow(LenientSchema):
    """One row of a page."""

    scenario: str | None = example("together")
    """Null for a row that was given by its `kind`."""
    title: str | None = example("Often bought together")
    list_id: str = example("dGhlIHJvdydzIGlk")
    """Send it with the event of a click on one of these items."""
    variant: str | None = Field(None, examples=[None])
    """Only in an experiment: the name of this user's variant."""
    items: list[RowItem]
    notes: list[str] = Field(default_factory=list)
    """Only if the row could not be made, or one of its rules or pins had no effect."""


class Page(LenientSchema):
    """The rows, in the order asked."""

    model_version: int | None = example(3)
    """Null before the first model."""
    rows: list[PageRow]
    notes: list[str] = Field(default_factory=list)
    """Only if events were dropped."""


@router.post("/v1/page", response_model=Page, dependencies=[needs(Right.PAGE)])
async def make_page(body: Annotated[PageBody, EXAMPLES], request: Request) -> OrjsonResponse:
    """Store the page's events, and then make its rows in order.

    No product is in two rows, nor is the page's item or its cart in any, except in `recent` and `rank`.
    A row that cannot be made comes back empty with `notes`, and the others still come.
    """
    caller, user_id, notes = caller_of(request), body.user_id or NO_USER, list[str]()
    if caller.is_public and user_id:
        public.check_users(request, [user_id])
    if any(row.explain for row in body.rows):
        caller.require(Right.SEE_PRIVATE, purpose="explain")
    if body.events:
        caller.require(Right.TRACK, purpose="events")
        notes = (await store_events(request, [user_id] * len(body.events), body.events, "body.events"))[1]
    asked = PageRequest(
        body.rows,
        user_id,
        body.item_id,
        body.cart,
        body.candidates,
        is_public=caller.is_public,
        sees_private=caller.may(Right.SEE_PRIVATE),
    )
    page = await backend_of(request).make_page(asked)
    return OrjsonResponse({**page, "notes": notes} if notes else page)
