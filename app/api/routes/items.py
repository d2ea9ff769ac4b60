"""Writing, searching and deleting the items of the catalogue."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from app import store
from app.api.access import CallerDep, Right, needs
from app.api.backend import BackendDep
from app.api.responses import OrjsonResponse
from app.api.routing import ApiRoute, ItemIdPath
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
from app.domain import fields, values
from app.domain.errors import Invalid
from app.domain.filters import parse_filter
from app.domain.records import AttributeValue, ItemUpdate
from app.store.item_search import Order

router = APIRouter(tags=["Items"], route_class=ApiRoute)

WRITE_EXAMPLES = body_examples(
    {
        "One item": {"item_id": "dune", "title": "Dune", "categories": ["Sci-Fi", "Adventure"]},
        "A batch": [{"item_id": "alien", "title": "Alien"}, {"item_id": "heat", "hidden": True}],
    }
)
CHANGE_EXAMPLES = body_examples({"Hide it": {"hidden": True}, "Rename it": {"title": "Dune (1984)"}})


def _check_search_text(text: str) -> str:
    if "\0" in text or len(text) > values.MAX_ID_LENGTH:
        raise values.BadValue(f"a search may have at most {values.MAX_ID_LENGTH} characters, and no NUL")
    return text


_CATEGORIES = {
    "type": "array",
    "items": {"type": "string", "minLength": 1, "maxLength": values.MAX_CATEGORY_LENGTH},
    "maxItems": values.MAX_CATEGORIES,
    "examples": [["Sci-Fi", "Adventure"]],
}
Categories = Annotated[tuple[str, ...], PlainValidator(values.parse_categories), WithJsonSchema(_CATEGORIES)]
Description = Annotated[
    str,
    PlainValidator(values.parse_description),
    WithJsonSchema(
        {
            "type": "string",
            "maxLength": values.MAX_DESCRIPTION_LENGTH,
            "examples": ["War on a desert planet."],
        }
    ),
]
ATTRIBUTES_EXAMPLE = {"price": 9.5, "brand": "acme", "in_stock": True, "formats": ["dvd", "stream"]}
_TEXT = {"type": "string", "maxLength": values.MAX_ATTRIBUTE_LENGTH}
_TEXTS = {"type": "array", "items": _TEXT, "maxItems": values.MAX_ATTRIBUTE_TEXTS}
_ATTRIBUTE_CHANGES = {
    "type": "object",
    "propertyNames": {"minLength": 1, "maxLength": values.MAX_ATTRIBUTE_NAME_LENGTH},
    "additionalProperties": {
        "anyOf": [_TEXT, {"type": "number"}, {"type": "boolean"}, _TEXTS, {"type": "null"}]
    },
    "examples": [ATTRIBUTES_EXAMPLE],
}
AttributeChanges = Annotated[
    dict[str, Any], PlainValidator(values.parse_attributes), WithJsonSchema(_ATTRIBUTE_CHANGES)
]


class ItemFields(StrictSchema):
    title: fields.Title | None = None
    """Null or empty text clears it."""
    categories: Categories | None = None
    """Replaces the stored ones; null or an empty array clears them."""
    # Shown without a default, or generated clients would unhide every item that they touch.
    hidden: bool = Field(False, json_schema_extra=lambda schema: schema.__delitem__("default"))
    """A hidden item keeps its ratings and events, but is in no list."""
    description: Description | None = None
    """Null or empty text clears it."""
    attributes: AttributeChanges = Field(default_factory=dict)
    """Merged into the stored ones key by key; null removes a key. An item may have 100."""
    group_id: fields.GroupIdInput | None = None
    """Items that share it are variants of one product. Null or empty text clears it."""

    def to_update(self, item_id: str) -> ItemUpdate:
        """Convert to the store's form, in which None keeps a value and an empty one clears it."""
        given = self.model_fields_set
        return ItemUpdate(
            item_id,
            (self.title or "") if "title" in given else None,
            (self.categories or ()) if "categories" in given else None,
            self.hidden if "hidden" in given else None,
            (self.description or "") if "description" in given else None,
            self.attributes,
            (self.group_id or "") if "group_id" in given else None,
        )


class NewItem(ItemFields):
    """An item to create or change. A field that is left out keeps its value."""

    item_id: fields.ItemIdInput


class ItemChange(ItemFields):
    """Changes to an item. A field that is left out keeps its value."""

    item_id: fields.ItemIdInput | None = None
    """Must equal the id in the path. It is allowed so that an item can be sent back as it was read."""


class ItemsWritten(LenientSchema):
    """The result of storing items."""

    accepted: int = example(2)
    """The number of entries in the request."""


class ItemQuery(PageQuery):
    q: Annotated[str, BeforeValidator(_check_search_text)] | None = Field(None, examples=["dune"])
    """Only items with all of these words in their id, title or categories. Case, accents, hyphens,
    apostrophes and English plurals make no difference."""
    category: list[fields.Category] = Field([])
    """Only items in any of these categories."""
    filter: fields.Filters = Field([])
    order: Order = "id"
    """`relevance` needs `q`, and puts its best match first."""
    hidden: bool | None = None
    """Only the hidden items, or only the others."""


class Item(LenientSchema):
    """A catalogue entry."""

    item_id: fields.ItemId
    title: fields.Title | None
    categories: list[fields.Category]
    hidden: bool = example(False)
    description: Description | None
    attributes: dict[str, AttributeValue] = example(ATTRIBUTES_EXAMPLE)
    group_id: str | None = Field(None, examples=["dune-film"])
    """Only if it is a variant."""


class ItemPage(LenientSchema):
    """Items in the order asked for. Only a full key gets hidden ones."""

    items: list[Item]
    next_cursor: NextCursor


def _as_json(item: store.Item) -> dict[str, Any]:
    return {name: value for name, value in item._asdict().items() if name != "group_id" or value}


@router.post("/v1/items", dependencies=[needs(Right.MANAGE)])
async def write_items(
    items: Annotated[fields.Batch[NewItem], one_or_many(NewItem), WRITE_EXAMPLES], backend: BackendDep
) -> ItemsWritten:
    """Create or change one item or a batch, all or nothing. The very next list reflects the change."""
    updates = [item.to_update(item.item_id) for item in items]
    accepted = await backend.change_items(backend.store.items.write, updates)
    backend.metrics.items_written.inc(accepted)
    return ItemsWritten(accepted=accepted)


@router.get("/v1/items", response_model=ItemPage, dependencies=[needs(Right.READ)])
async def list_items(
    query: Annotated[ItemQuery, Query()], caller: CallerDep, backend: BackendDep
) -> OrjsonResponse:
    """List or search the catalogue, one page at a time."""
    if query.order == "relevance" and query.q is None:
        raise Invalid.at(
            "query.order", "relevance needs words to search for", "Give q, or leave the order out."
        )
    limit = resolve_limit(query, backend.settings.max_limit)
    page = await backend.run_read(
        backend.store.items.search,
        q=query.q,
        categories=query.category,
        filters=[parse_filter(text) for text in query.filter],
        order=query.order,
        limit=limit,
        cursor=query.cursor,
        with_hidden=caller.may(Right.SEE_PRIVATE),
        hidden=query.hidden,
    )
    items = [*map(_as_json, page.entries)]
    return OrjsonResponse({"items": items, "next_cursor": page.next_cursor})


@router.get("/v1/items/{item}", response_model=Item, dependencies=[needs(Right.READ)])
async def get_item(item: ItemIdPath, caller: CallerDep, backend: BackendDep) -> OrjsonResponse:
    """Get one item. To a read key, a hidden item does not exist."""
    found = await backend.run_read(backend.store.items.get, item, with_hidden=caller.may(Right.SEE_PRIVATE))
    return OrjsonResponse(_as_json(found))


@router.patch("/v1/items/{item}", response_model=Item, dependencies=[needs(Right.MANAGE)])
async def change_item(
    item: ItemIdPath, change: Annotated[ItemChange, CHANGE_EXAMPLES], backend: BackendDep
) -> OrjsonResponse:
    """Change an item that exists, and get it as it now is."""
    if change.item_id not in (None, item):
        cause = "it is not the id in the path, and an id cannot be changed"
        raise Invalid.at("body.item_id", cause, "Leave it out.")
    changed = await backend.change_items(backend.store.items.update, change.to_update(item))
    backend.metrics.items_written.inc()
    return OrjsonResponse(_as_json(changed))


@router.delete("/v1/items/{item}", response_model=Item, dependencies=[needs(Right.MANAGE)])
async def delete_item(item: ItemIdPath, backend: BackendDep) -> OrjsonResponse:
    """Delete an item with its ratings and events, and get it as it was. To keep those, hide it instead."""
    return OrjsonResponse(_as_json(await backend.change_items(backend.store.items.delete, item)))
