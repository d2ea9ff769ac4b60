"""The catalogue."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request

from app.api.addresses import PathItem
from app.api.backend import Injected
from app.api.bodies import Body, Json, OneOrMany
from app.api.schemas.fields import PAGE_LENGTH, checked_limit
from app.api.schemas.items import Item, ItemChange, ItemPage, ItemQuery, ItemsWritten, NewItem
from app.errors import Fault, Invalid

router = APIRouter(tags=["Items"])

ITEMS = OneOrMany(
    NewItem,
    {
        "One item": {"item_id": "dune", "title": "Dune", "categories": ["Sci-Fi", "Adventure"]},
        "A batch": [{"item_id": "alien", "title": "Alien"}, {"item_id": "heat", "hidden": True}],
    },
)
CHANGE = Body(ItemChange, {"Hide it": {"hidden": True}, "Rename it": {"title": "Dune (1984)"}})


@router.post("/v1/items", openapi_extra=ITEMS.openapi)
async def write_items(request: Request, backend: Injected) -> ItemsWritten:
    """Create or change one item or a batch, whole or not at all. Lists follow from the next request on."""
    updates = [entry.update_of(entry.item_id) for entry in await ITEMS.read(request, backend)]
    accepted = await backend.write(backend.store.items.write, updates)
    backend.metrics.items_written.inc(accepted)
    return ItemsWritten(accepted=accepted)


@router.get("/v1/items", response_model=ItemPage)
async def list_items(query: Annotated[ItemQuery, Query()], backend: Injected) -> Json:
    """A page of the catalogue, or of a search in it."""
    limit = checked_limit(query.limit, PAGE_LENGTH, backend.settings)
    page = await backend.read(
        partial(
            backend.store.items.page, q=query.q, categories=query.category, limit=limit, cursor=query.cursor
        )
    )
    return Json({"items": [item._asdict() for item in page.entries], "next_cursor": page.next_cursor})


@router.get("/v1/items/{item}", response_model=Item)
async def get_item(item: PathItem, backend: Injected) -> Json:
    """One item, hidden or not."""
    return Json((await backend.read(backend.store.items.get, item))._asdict())


@router.patch("/v1/items/{item}", response_model=Item, openapi_extra=CHANGE.openapi)
async def change_item(item: PathItem, request: Request, backend: Injected) -> Json:
    """Change an item that exists, and get it as it now is."""
    change = await CHANGE.read(request, backend)
    if change.item_id not in (None, item):
        fault = Fault("body.item_id", "it is not the id in the path, and an id cannot be changed")
        raise Invalid(f"{fault.place}: {fault.message}. Leave it out.", [fault])
    changed = await backend.write(backend.store.items.update, change.update_of(item))
    backend.metrics.items_written.inc()
    return Json(changed._asdict())


@router.delete("/v1/items/{item}", response_model=Item)
async def delete_item(item: PathItem, backend: Injected) -> Json:
    """Delete an item with all its ratings, and get it as it was. To keep the ratings, hide it instead."""
    return Json((await backend.write(backend.store.items.delete, item))._asdict())
