"""Catalogue entries on their way in and out."""

from typing import Annotated

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from app import values
from app.api.schemas.fields import (
    Category,
    Closed,
    GivenItemId,
    ItemId,
    NextCursor,
    Open,
    PageQuery,
    Title,
    example,
)
from app.records import ItemUpdate


def _search_words(text: str) -> str:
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


class ItemFields(Closed):
    title: Title | None = None
    """Null or empty text clears it."""
    categories: Categories | None = None
    """Replaces the stored ones; null or an empty array clears them."""
    # Shown without a default, or generated clients would unhide every item that they touch.
    hidden: bool = Field(False, json_schema_extra=lambda schema: schema.__delitem__("default"))
    """A hidden item keeps its ratings, but is in no list."""

    def update_of(self, item_id: str) -> ItemUpdate:
        given = self.model_fields_set
        return ItemUpdate(
            item_id,
            (self.title or "") if "title" in given else None,
            (self.categories or ()) if "categories" in given else None,
            self.hidden if "hidden" in given else None,
        )


class NewItem(ItemFields):
    """An item to create or change. A field that is left out keeps its value."""

    item_id: GivenItemId


class ItemChange(ItemFields):
    """A field that is left out keeps its value."""

    item_id: GivenItemId | None = None
    """If given, the same as in the path, so that an item can be sent back as it was read."""


class ItemsWritten(Open):
    """The items are on disk."""

    accepted: int = example(2)
    """Every entry of the request."""


class ItemQuery(PageQuery):
    q: Annotated[str, BeforeValidator(_search_words)] | None = Field(None, examples=["dune"])
    """Only items whose id or title holds each of these words, in any case."""
    category: list[Category] = Field([])
    """Only items in any of these categories."""


class Item(Open):
    """A catalogue entry."""

    item_id: ItemId
    title: Title | None
    categories: list[Category]
    hidden: bool = example(False)


class ItemPage(Open):
    """Items in order of id, hidden ones too."""

    items: list[Item]
    next_cursor: NextCursor
