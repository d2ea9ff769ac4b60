"""What a caller may ask of a list. The routes, the command line and the client's types all come from here.

The fields hold plain JSON values under the API's names, so options can be stored as they are. Unknown ids and
categories simply match nothing.
"""

from typing import Annotated, Any, Literal, Self, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from app.domain import fields
from app.domain.event_types import MAX_EVENT_TYPES
from app.domain.filters import MAX_BOOSTS, MAX_CAPS, Boost, Cap, Filter, parse_boost, parse_cap, parse_filter

Order = Literal["blend", "rating"]
Strategy = Literal["average", "least_misery"]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]

DEFAULT_LIST_SIZE = 10
MAX_OFFSET = 10**9
_NULL_IS_DEFAULT = BeforeValidator(lambda limit: DEFAULT_LIST_SIZE if limit is None else limit)


class FilterOptions(BaseModel):
    """The options of any list, similar items among them."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    limit: Annotated[fields.Limit, _NULL_IS_DEFAULT] = DEFAULT_LIST_SIZE
    """The maximum number of entries in the list."""
    category: fields.Batch[fields.Category] = Field(default_factory=list)
    """Only items in any of these categories."""
    exclude: fields.Batch[fields.ItemIdInput] = Field(default_factory=list)
    """Items to leave out. Unknown ids do no harm."""
    filter: fields.Filters = Field(default_factory=list)
    boost: list[fields.Boost] = Field(default_factory=list, max_length=MAX_BOOSTS)
    """A filter, a colon and a factor for the score of the items that pass it: `brand=acme:1.5`."""
    max_per: list[fields.Cap] = Field(default_factory=list, max_length=MAX_CAPS)
    """The most items that may share an attribute's value, over all pages: `brand:2`, `category:3`."""
    include_attributes: bool = False
    """Add `attributes` to each entry."""
    include_sold_out: bool = False
    """Also offer items whose `in_stock` is false. A filter that names `in_stock` does so too."""


class RankingOptions(FilterOptions):
    """The options of a list that is made for someone, or of the trending one."""

    offset: int = Field(default=0, ge=0, le=MAX_OFFSET)
    """How many entries to skip from the top."""
    include_rated: bool = False
    """Also offer items that the user has rated."""
    include_seen: bool = False
    """Also offer items that the user has events for, by how likely they are to return to them."""
    exclude_type: list[fields.EventType] = Field(default_factory=list, max_length=MAX_EVENT_TYPES)
    """Leave out items with an event of any of these types or meanings, even with `include_seen`."""
    order: Order = "blend"
    """`blend` puts first what is likely to be picked and liked; `rating`, the highest predicted rating."""
    diversity: Share = 0.0
    """From 0 to 1. Higher values replace near-duplicates with more varied items."""
    explore: Share = 0.0
    """From 0 to 1: the share of places kept for the best-suited new and little-known items."""
    explain: bool = False
    """Add `because` to each entry: the user's ratings and events that led to it. Needs the full key."""


class ListOptions(RankingOptions):
    """All options, with those that only a request's body can hold."""

    strategy: Strategy = "average"
    """For a group: rank by the members' `average`, or by whoever likes an item least (`least_misery`)."""
    candidates: fields.Batch[fields.ItemIdInput] | None = None
    """Rank these items. Each that passes the rules comes back, even if it is seen or unknown."""
    keep_order: Share = 0.0
    """From 0 to 1: the weight of the order in which the `candidates` are given, against the model's."""

    @property
    def filters(self) -> list[Filter]:
        return [parse_filter(text) for text in self.filter]

    @property
    def boosts(self) -> list[Boost]:
        return [parse_boost(text) for text in self.boost]

    @property
    def caps(self) -> list[Cap]:
        return [parse_cap(text) for text in self.max_per]

    def replace(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def merged(self, *layers: FilterOptions) -> Self:
        """Return these options with those that each layer sets. A later layer wins."""
        given = {name: getattr(each, name) for each in layers for name in each.model_fields_set & _NAMES}
        return self.replace(**given) if given else self


_NAMES = frozenset(ListOptions.model_fields)
REPEATABLE = [
    name for name, field in ListOptions.model_fields.items() if get_origin(field.annotation) is list
]
DEFAULT_OPTIONS = ListOptions()


def _document_single_values(schema: dict[str, Any]) -> None:
    for name in REPEATABLE:
        many = schema["properties"][name]
        schema["properties"][name] = {"description": many.pop("description"), "anyOf": [many, many["items"]]}


class JsonOptions(ListOptions):
    """The options as a JSON body gives them, where one value may stand for a list of one."""

    model_config = ConfigDict(strict=True, json_schema_extra=_document_single_values)

    @field_validator(*REPEATABLE, mode="before")
    @classmethod
    def _take_single_value(cls, value: object) -> object:
        return value if isinstance(value, list) else [] if value is None else [value]
