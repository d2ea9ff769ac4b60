"""Base classes and field types that several routes' schemas share. The rules are in `app.values`.

Bodies are validated with the settings as context, since these set the rating scale and the batch limit.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

from fastapi import Body
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from app import filters, values
from app.errors import Invalid
from app.settings import Settings

T = TypeVar("T")

# Marks a bound that comes from a setting. The OpenAPI document gets the setting's value in its place.
BOUNDED_BY = "x-bounded-by"
DEFAULT_PAGE_SIZE = 100

FILTER_HELP = (
    "Conditions on attributes, which must all hold: `price<20`, `in_stock=true`, `brand=acme|zeta`,"
    " `category!=Horror`, `expires>now`. The signs are `=`, `!=`, `<`, `<=`, `>` and `>=`."
)
BOOST_HELP = "A filter, a colon and a factor for the score of the items that pass it: `brand=acme:1.5`."
CAP_HELP = "The most items that may share an attribute's value, over all pages: `brand:2`, `category:3`."


class StrictSchema(BaseModel):
    """Refuses unknown fields, because a misspelt optional one would otherwise be dropped silently."""

    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)


class LenientSchema(BaseModel):
    """Ignores unknown fields."""

    model_config = ConfigDict(use_attribute_docstrings=True)


def example(value: object) -> Any:
    """Declare a required field with an example for the OpenAPI document."""
    return Field(examples=[value])


def body_examples(examples: dict[str, object]) -> Any:
    """Declare a body parameter with examples, by their titles, for the OpenAPI document."""
    return Body(openapi_examples={title: {"value": value} for title, value in examples.items()})


def one_or_many(schema: type[BaseModel]) -> BeforeValidator:
    """Let a `Batch` of `schema` also be sent as a single object."""

    def to_list(value: object, info: ValidationInfo) -> object:
        # A single object is validated here, so that its errors are at `body.x` and not at `body[0].x`.
        return value if isinstance(value, list) else [schema.model_validate(value, context=info.context)]

    return BeforeValidator(to_list, json_schema_input_type=schema | Batch[schema])  # type: ignore[valid-type]


def resolve_limit(limit: int | None, default: int, max_limit: int, place: str = "query.limit") -> int:
    """Return the caller's limit or the default, within `max_limit`, or raise Invalid naming its `place`."""
    if limit is None:
        return min(default, max_limit)
    if limit > max_limit:
        message = f"it may be at most {max_limit:,} (SPECTREC_MAX_LIMIT={max_limit})"
        raise Invalid.at(place, message, "Ask for fewer at a time.")
    return limit


def _check_batch_size(entries: object, info: ValidationInfo) -> object:
    settings: Settings | None = info.context  # None when FastAPI receives what `ApiRoute` has validated
    if settings and isinstance(entries, list) and len(entries) > settings.max_batch:
        raise values.BadValue(
            f"{len(entries):,} entries are past the limit of {settings.max_batch:,} for one request "
            f"(SPECTREC_MAX_BATCH={settings.max_batch})"
        )
    return entries


def _parse_rating(value: object, info: ValidationInfo) -> float:
    settings = cast(Settings, info.context)
    if settings.rating_min is None and settings.rating_max is None:
        return values.parse_rating(value)
    return values.parse_rating(value, values.RatingRange(settings.rating_min, settings.rating_max))


def _json_schema(sample: object, **keywords: object) -> WithJsonSchema:
    return WithJsonSchema({**keywords, "examples": [sample]})


def _rule(parse: Callable[[str], object]) -> PlainValidator:
    def parse_text(value: Any) -> object:
        if not isinstance(value, str):
            raise values.BadValue(f"{values.quote_value(value)} must be text")
        return parse(value)

    return PlainValidator(parse_text)


_RULE = {"type": "string", "maxLength": filters.MAX_RULE_LENGTH}
_ID = {"type": "string", "minLength": 1, "maxLength": values.MAX_ID_LENGTH}
_PARSE_USER_ID = PlainValidator(lambda value: values.parse_id(value, "user id"))
_PARSE_ITEM_ID = PlainValidator(lambda value: values.parse_id(value, "item id"))

Batch = Annotated[
    list[T],
    BeforeValidator(_check_batch_size),
    Field(json_schema_extra={BOUNDED_BY: {"maxItems": "max_batch"}}),
]
UserId = Annotated[str, _PARSE_USER_ID, _json_schema("ann", **_ID)]
ItemId = Annotated[str, _PARSE_ITEM_ID, _json_schema("dune", **_ID)]
# The types named `...Input` are for request bodies, where an id may also be an integer.
UserIdInput = Annotated[str, _PARSE_USER_ID, _json_schema("ann", anyOf=[_ID, {"type": "integer"}])]
ItemIdInput = Annotated[str, _PARSE_ITEM_ID, _json_schema("dune", anyOf=[_ID, {"type": "integer"}])]
EventIdInput = Annotated[
    str,
    PlainValidator(lambda value: values.parse_id(value, "event id")),
    _json_schema("5f0c2a9e", anyOf=[_ID, {"type": "integer"}]),
]
RatingInput = Annotated[
    float,
    PlainValidator(_parse_rating),
    _json_schema(4.5, type="number", minimum=-values.MAX_RATING, maximum=values.MAX_RATING),
]
TimestampInput = Annotated[
    int,
    PlainValidator(values.parse_timestamp),
    _json_schema("2024-05-31T18:30:00Z", anyOf=[{"type": "string"}, {"type": "number"}]),
]
EventType = Annotated[
    str,
    PlainValidator(values.parse_event_type),
    _json_schema("view", type="string", minLength=1, maxLength=values.MAX_EVENT_TYPE_LENGTH),
]
EventValue = Annotated[
    float,
    PlainValidator(values.parse_event_value),
    _json_schema(1, type="number", minimum=-values.MAX_EVENT_VALUE, maximum=values.MAX_EVENT_VALUE),
]
Timestamp = Annotated[str, _json_schema("2024-05-31T18:30:00Z", type="string", format="date-time")]
Category = Annotated[
    str,
    PlainValidator(values.parse_category),
    _json_schema("Sci-Fi", type="string", minLength=1, maxLength=values.MAX_CATEGORY_LENGTH),
]
Title = Annotated[
    str,
    PlainValidator(values.parse_title),
    _json_schema("Dune", type="string", maxLength=values.MAX_TITLE_LENGTH),
]
Filter = Annotated[filters.Filter, _rule(filters.parse_filter), _json_schema("price<20", **_RULE)]
Boost = Annotated[filters.Boost, _rule(filters.parse_boost), _json_schema("brand=acme:1.5", **_RULE)]
Cap = Annotated[filters.Cap, _rule(filters.parse_cap), _json_schema("brand:2", **_RULE)]
Filters = Annotated[list[Filter], Field(max_length=filters.MAX_FILTERS)]
Boosts = Annotated[list[Boost], Field(max_length=filters.MAX_BOOSTS)]
Caps = Annotated[list[Cap], Field(max_length=filters.MAX_CAPS)]
# None stands for the route's default, which `resolve_limit` fills in.
Limit = Annotated[
    int | None,
    Field(ge=1),
    WithJsonSchema({"type": "integer", "minimum": 1, BOUNDED_BY: {"maximum": "max_limit"}, "examples": [10]}),
]
ModelVersion = Annotated[int, Field(examples=[3], description="The version of the model that answered.")]
NextCursor = Annotated[
    str | None,
    Field(examples=["CmFubgpkdW5l"], description="Pass it as `cursor` for the next page; null on the last."),
]


class PageQuery(LenientSchema):
    limit: Limit = None
    """The maximum number of entries in the page; 100 if left out."""
    cursor: str | None = None
    """The `next_cursor` of the previous page."""
