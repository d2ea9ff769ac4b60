"""What a caller may ask of a list."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from app.filters import Boost, Cap, Filter

Order = Literal["blend", "rating"]
Strategy = Literal["average", "least_misery"]


class ListOptions(NamedTuple):
    """Options whose ranges the caller has checked. Unknown ids and categories simply match nothing."""

    limit: int = 10
    offset: int = 0
    categories: Sequence[str] = ()  # an item needs any one of them
    exclude: Sequence[str] = ()
    include_rated: bool = False
    order: Order = "blend"
    diversity: float = 0.0  # 0 to 1
    explain: bool = False
    candidates: Sequence[str] | None = None  # rank only these
    strategy: Strategy = "average"  # how a group's predicted ratings are combined
    filters: Sequence[Filter] = ()  # an item must pass all of them
    boosts: Sequence[Boost] = ()
    caps: Sequence[Cap] = ()
    include_attributes: bool = False
    explore: float = 0.0  # 0 to 1
    include_seen: bool = False
    exclude_types: Sequence[str] = ()  # items with an event of such a type or meaning are left out
    include_sold_out: bool = False
