"""What has arrived by day, and how much of the catalogue gets shown."""

import datetime
import time
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Self

from fastapi import APIRouter, Query
from pydantic import Field

from app.api.access import Right, needs
from app.api.backend import Backend, BackendDep
from app.api.routing import ApiRoute, ItemIdPath
from app.api.schemas import LenientSchema, ModelVersion, example
from app.domain import fields
from app.domain.values import format_timestamp
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject
from app.serving.results import Entry
from app.serving.service import Service
from app.store import activity

router = APIRouter(tags=["Status"], route_class=ApiRoute, dependencies=[needs(Right.MANAGE)])

MAX_DAYS = 366
MAX_SAMPLE = 10_000
MAX_SECONDS = 5.0  # long histories make the sample smaller, not the request slower
USERS_PER_READ = 50
MOST_SHOWN = 10


class ActivityQuery(LenientSchema):
    days: int = Field(30, ge=1, le=MAX_DAYS)
    """How many days to give. The last is that of the latest rating or event."""


class CoverageQuery(LenientSchema):
    users: int = Field(1000, ge=1, le=MAX_SAMPLE)
    """How many users to make a list for. Fewer are asked if that takes more than five seconds."""


class ActivityDay(LenientSchema):
    """The ratings and events whose timestamp falls on one day, in UTC."""

    date: datetime.date = example("2024-05-31")
    events: dict[str, int] = example({"view": 1200, "purchase": 45})
    """The number of events of each type that has any, largest first."""
    ratings: int = example(12)


class Activity(LenientSchema):
    """Ratings and events by day, and their totals."""

    days: list[ActivityDay]
    """Oldest first, with no day left out. Empty if there are no ratings or events."""
    events: dict[str, int] = example({"view": 240_000, "purchase": 10_000})
    """The number of stored events of each type, whatever their day, largest first."""
    ratings: int = example(2500)
    """The number of stored ratings, whatever their day."""
    mean_rating: float | None = example(4.1)
    """Null if there are no ratings."""
    latest: fields.Timestamp | None
    """The time of the latest rating or event."""
    estimated: bool = example(False)
    """Always false, since all figures are exact."""

    @classmethod
    def from_record(cls, found: activity.Activity) -> Self:
        days = [day._asdict() for day in found.days]
        latest = None if found.latest is None else format_timestamp(found.latest)
        return cls.model_validate(vars(found) | {"days": days, "latest": latest, "estimated": False})


class ShownItem(LenientSchema):
    """An item that many of the lists hold. One variant stands for its product."""

    item_id: fields.ItemId
    title: fields.Title | None
    lists: int = example(140)
    """The number of lists that hold it."""


class Coverage(LenientSchema):
    """The items in the top ten of a sample of the users. The lists of all users hold at least as many."""

    model_version: ModelVersion
    users: int = example(1000)
    """The users whose list was made."""
    items: int = example(1682)
    """The items that are not hidden. Here and below, the variants of a product count as one."""
    shown: int = example(640)
    """The items that are in at least one of the lists."""
    most_shown: list[ShownItem]
    """The ten items that are in the most lists."""


@router.get("/v1/activity")
async def get_activity(query: Annotated[ActivityQuery, Query()], backend: BackendDep) -> Activity:
    """Count the ratings and events of each day, by type."""
    return Activity.from_record(await backend.run_read(activity.read_activity, backend.store, query.days))


@router.get("/v1/items/{item}/activity")
async def get_item_activity(
    item: ItemIdPath, query: Annotated[ActivityQuery, Query()], backend: BackendDep
) -> Activity:
    """Count one item's ratings and events of each day, by type."""
    found = await backend.run_read(activity.read_item_activity, backend.store, item, query.days)
    return Activity.from_record(found)


@router.get("/v1/coverage")
async def get_coverage(query: Annotated[CoverageQuery, Query()], backend: BackendDep) -> Coverage:
    """Measure how much of the catalogue gets shown, by making the top ten of a random sample of the users."""
    return await backend.run_read(_measure_coverage, backend, query.users)


def _top_tens(service: Service, user_ids: list[str]) -> Iterator[list[Entry]]:
    options = ListOptions(limit=10)
    for start in range(0, len(user_ids), USERS_PER_READ):
        part = user_ids[start : start + USERS_PER_READ]
        freshness = service.prepare(part, with_profiles=part)
        yield from (service.make_list(Subject([each]), options, freshness)["items"] for each in part)


def _measure_coverage(backend: Backend, users: int) -> Coverage:
    version, deadline, asked = backend.service.require_version(), time.monotonic() + MAX_SECONDS, 0
    lists, examples = Counter[str](), dict[str, Entry]()  # by product
    for entries in _top_tens(backend.service, backend.store.users.sample_ids(users)):
        products = {entry.get("group_id") or entry["item_id"]: entry for entry in entries}
        lists.update(products.keys())
        examples.update(products)
        asked += 1
        if time.monotonic() > deadline:
            break
    most_shown = [
        ShownItem(item_id=examples[product]["item_id"], title=examples[product]["title"], lists=count)
        for product, count in lists.most_common(MOST_SHOWN)
    ]
    items = backend.store.items.count_visible_products()
    return Coverage(model_version=version, users=asked, items=items, shown=len(lists), most_shown=most_shown)
