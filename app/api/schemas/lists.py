"""Recommendations, and similar items and users."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from app.api.schemas.fields import (
    Batch,
    Category,
    Closed,
    GivenItemId,
    GivenRating,
    GivenUserId,
    ItemId,
    Limit,
    Open,
    Title,
    UserId,
    Version,
    checked_limit,
    example,
)
from app.api.schemas.predictions import Forecast
from app.serving.options import ListOptions, Order, Strategy
from app.serving.service import LARGEST_GROUP
from app.settings import Settings

LIST_LENGTH = 10
LARGEST_OFFSET = 10**9


def _listed(value: Any) -> Any:
    """What is repeatable in a query may be one value or an array in a body."""
    return value if isinstance(value, list) else [] if value is None else [value]


class LimitQuery(Open):
    limit: Limit = None
    """The most entries in the list; 10 if left out."""


class FilterQuery(LimitQuery):
    category: list[Category] = Field([])
    """Only items in any of these categories."""
    exclude: list[ItemId] = Field([])
    """Items to leave out. Unknown ids do no harm."""


class ListQuery(FilterQuery):
    offset: int = Field(0, ge=0, le=LARGEST_OFFSET)
    """How many entries to skip from the top."""
    include_rated: bool = False
    """Also offer items that the user has rated."""
    order: Order = "blend"
    """`blend` puts first what is likely to be picked and liked; `rating`, the highest predicted rating."""
    diversity: float = Field(0.0, ge=0, le=1, allow_inf_nan=False)
    """Above 0, an entry gives way to one that is less like those before it."""
    explain: bool = False
    """Add `because` to each entry. A read key may not ask for this."""

    def options(self, settings: Settings, source: str = "query") -> ListOptions:
        return ListOptions(
            checked_limit(self.limit, LIST_LENGTH, settings, f"{source}.limit"),
            self.offset,
            tuple(self.category),
            tuple(self.exclude),
            self.include_rated,
            self.order,
            self.diversity,
            self.explain,
        )


class VisitorRating(Open):
    """A rating that counts for this request alone."""

    item_id: GivenItemId
    rating: GivenRating


class ListRequest(ListQuery, Closed):
    """Whom the list is for, as either `user_ids` or `ratings`, and its options."""

    category: Annotated[
        Batch[Category], BeforeValidator(_listed, json_schema_input_type=Batch[Category] | Category)
    ] = Field([])
    """Only items in any of these categories."""
    exclude: Annotated[
        Batch[GivenItemId], BeforeValidator(_listed, json_schema_input_type=Batch[GivenItemId] | GivenItemId)
    ] = Field([])
    """Items to leave out. Unknown ids do no harm."""
    user_ids: Annotated[list[GivenUserId], Field(min_length=1, max_length=LARGEST_GROUP)] | None = None
    """One user, or a group."""
    strategy: Strategy = "average"
    """Whether a group's list follows the members' `average`, or whoever would like an item least."""
    ratings: Batch[VisitorRating] | None = None
    """A visitor's ratings. Nothing is stored."""
    candidates: Batch[GivenItemId] | None = None
    """Rank only these items."""

    @model_validator(mode="after")
    def _is_for_somebody(self) -> Self:
        if (self.user_ids is None) == (self.ratings is None):
            raise ValueError("it must have either user_ids or ratings (a visitor's), and not both")
        return self


class Described(Open):
    item_id: ItemId
    title: Title | None
    categories: list[Category]


class Reason(Open):
    """One of the user's own ratings."""

    item_id: ItemId
    title: Title | None
    rating: float = example(5.0)
    weight: float = example(0.4)
    """Its share of all that pushed the entry up, from 0 to 1."""


class Recommendation(Forecast, Described):
    """An entry of a list."""

    score: float = example(0.31)
    """What the list is ordered by. It can be compared within one ranking only."""
    because: list[Reason] = Field(default_factory=list)
    """Only with `explain`: the ratings that pushed the entry up most."""


class ItemList(Open):
    """Items, best first."""

    model_version: Version
    personalized: bool = example(True)
    """False if nothing is known of the user's taste; the items are then popular, well-liked ones."""
    items: list[Recommendation]


class SimilarItem(Described):
    """An item that the same people pick and rate alike."""

    score: float = example(0.82)
    """Higher is more alike; at most 1."""


class SimilarItems(Open):
    """Items, most alike first."""

    model_version: Version
    items: list[SimilarItem]


class SimilarUser(Open):
    """A user of like taste."""

    user_id: UserId
    score: float = example(0.82)
    """Higher is more alike; at most 1."""


class SimilarUsers(Open):
    """Users, most alike first."""

    model_version: Version
    users: list[SimilarUser]
