"""The options of lists. Generated from the service's own by `make client`."""

from collections.abc import Iterable
from typing import Literal, TypedDict


class Filters(TypedDict, total=False):
    limit: int
    """The maximum number of entries in the list."""
    category: str | Iterable[str]
    """Only items in any of these categories."""
    exclude: str | int | Iterable[str | int]
    """Items to leave out. Unknown ids do no harm."""
    filter: str | Iterable[str]
    """Conditions on attributes, which must all hold: `price<20`, `in_stock=true`, `brand=acme|zeta`,
    `category!=Horror`, `expires>now`. The signs are `=`, `!=`, `<`, `<=`, `>` and `>=`."""
    boost: str | Iterable[str]
    """A filter, a colon and a factor for the score of the items that pass it: `brand=acme:1.5`."""
    max_per: str | Iterable[str]
    """The most items that may share an attribute's value, over all pages: `brand:2`, `category:3`."""
    include_attributes: bool
    """Add `attributes` to each entry."""
    include_sold_out: bool
    """Also offer items whose `in_stock` is false. A filter that names `in_stock` does so too."""


class RankingOptions(Filters, total=False):
    offset: int
    """How many entries to skip from the top."""
    include_rated: bool
    """Also offer items that the user has rated."""
    include_seen: bool
    """Also offer items that the user has events for, by how likely they are to return to them."""
    exclude_type: str | Iterable[str]
    """Leave out items with an event of any of these types or meanings, even with `include_seen`."""
    order: Literal["blend", "rating"]
    """`blend` puts first what is likely to be picked and liked; `rating`, the highest predicted
    rating."""
    diversity: float
    """From 0 to 1. Higher values replace near-duplicates with more varied items."""
    explore: float
    """From 0 to 1: the share of places kept for the best-suited items that few people have met."""
    explain: bool
    """Add `because` to each entry: the user's ratings and events that led to it. Needs the full key."""
