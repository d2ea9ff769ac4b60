"""What a row's entries tell of their items."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from app.files import names
from app.serving.results import Entry

# A score would give away the shop's shares of sales, and which items a boost on a secret attribute raises.
PUBLIC_FIELDS = "item_id", "title", "categories", "group_id", "attributes", "pinned"


def keep_shown_attributes(entries: Sequence[Entry], show: Sequence[str] | None) -> None:
    is_shown = _is_shown_by_default if show is None else show.__contains__
    for entry in entries:
        entry["attributes"] = {name: value for name, value in entry["attributes"].items() if is_shown(name)}


def public_entries(entries: Sequence[Any]) -> list[Any]:
    return [{name: entry[name] for name in PUBLIC_FIELDS if name in entry} for entry in entries]


@lru_cache(4096)
def _is_shown_by_default(name: str) -> bool:
    """A link and an image keep the name of their column in the catalogue's file."""
    return name == "price" or names.is_named(name, (*names.ATTRIBUTES["link"], *names.ATTRIBUTES["image"]))
