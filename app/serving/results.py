"""What the service answers, as plain dictionaries in the shape of the API's JSON."""

from typing import Literal, NotRequired, TypedDict

from app.domain.records import AttributeValue

Basis = Literal["model", "user", "item", "global"]


class Prediction(TypedDict):
    """A rating with its 90% interval. `basis` says which of the user and the item were known."""

    user_id: str
    item_id: str
    rating: float
    low: float
    high: float
    basis: Basis


class VersionedPrediction(Prediction):
    model_version: int


class Predictions(TypedDict):
    model_version: int
    predictions: list[Prediction]


class Reason(TypedDict):
    """One of the user's ratings or events. `weight` is its share of all that raised the entry's score."""

    item_id: str
    rating: float | None
    type: str | None
    weight: float
    title: str | None


class Entry(TypedDict):
    """An item in a list. Its rating and interval are None without a rating model. Similar items have none."""

    item_id: str
    score: float
    pinned: NotRequired[bool]
    rating: NotRequired[float | None]
    low: NotRequired[float | None]
    high: NotRequired[float | None]
    title: str | None
    categories: tuple[str, ...]
    group_id: NotRequired[str]
    attributes: NotRequired[dict[str, AttributeValue]]
    because: NotRequired[list[Reason]]


class ItemList(TypedDict):
    model_version: int
    personalized: NotRequired[bool]  # not of similar items
    items: list[Entry]
    notes: NotRequired[list[str]]


class PageRow(TypedDict):
    scenario: str | None
    title: str | None
    list_id: NotRequired[str]  # these two are added by `Showing`
    variant: NotRequired[str]
    items: list[Entry]
    notes: NotRequired[list[str]]


class Page(TypedDict):
    model_version: int | None
    rows: list[PageRow]


class SimilarUser(TypedDict):
    user_id: str
    score: float


class SimilarUsers(TypedDict):
    model_version: int
    users: list[SimilarUser]
