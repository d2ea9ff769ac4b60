"""What a row's entries tell of their items."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from app.files import names
from app.serving.catalogue.item_table import ItemTable
from app.serving.lists.entries import Attributes

# A score would give away the shop's shares of sales, and which items a boost on a secret attribute raises.
PUBLIC_FIELDS = "item_id", "title", "categories", "group_id", "attributes", "pinned"


def shown_attributes(table: ItemTable, show: Sequence[str] | None) -> Attributes:
    is_shown = _is_shown_by_default if show is None else _is_among(tuple(show))
    return lambda slot: table.some_attributes(slot, is_shown)


def public_entries(entries: Sequence[Any]) -> list[Any]:
    return [{name: entry[name] for name in PUBLIC_FIELDS if name in entry} for entry in entries]


@lru_cache(256)  # so that equal names give the same function
def _is_among(shown: tuple[str, ...]) -> Callable[[str], bool]:
    return frozenset(shown).__contains__


@lru_cache(4096)
def _is_shown_by_default(name: str) -> bool:
    """A link and an image keep the name of their column in the catalogue's file."""
    return name == "price" or names.is_named(name, (*names.ATTRIBUTES["link"], *names.ATTRIBUTES["image"]))
