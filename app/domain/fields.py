"""The rules of `app.domain.values` and `app.domain.filters` as Pydantic types.

Bodies are validated with the settings as context, since these set the rating scale and the batch limit.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema

from app.domain import filters, list_ids, values

T = TypeVar("T")

# Marks a bound that comes from a setting. The OpenAPI document gets the setting's value in its place.
BOUNDED_BY = "x-bounded-by"
# Our wording for Pydantic's error types.
VALIDATION_MESSAGES = {
    "missing": "it is missing",
    "extra_forbidden": "there is no such field; /docs lists those there are",
    "model_type": "it must be a JSON object",
    "list_type": "it must be a JSON array",
    "too_short": "it must not be empty",
    "too_long": "{actual_length:,} entries are past the limit of {max_length:,}",
    "string_unicode": "it holds half of a surrogate pair",
}


def reword(error: Mapping[str, Any]) -> str:
    """Say what one of Pydantic's errors means, as a phrase that follows its place."""
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] in VALIDATION_MESSAGES:
        return VALIDATION_MESSAGES[error["type"]].format_map(error.get("ctx", {}))
    rule = str(error["msg"]).partition(", unable to")[0]
    if rule.startswith("Input should"):
        return f"it must{rule.removeprefix('Input should')}, not {values.quote_value(error['input'])}"
    return rule


def _check_batch_size(entries: object, info: ValidationInfo) -> object:
    settings = info.context  # None for a query, or for what has been validated already
    if settings and isinstance(entries, list) and len(entries) > settings.max_batch:
        raise values.BadValue(
            f"{len(entries):,} entries are past the limit of {settings.max_batch:,} for one request "
            f"(SPECTREC_MAX_BATCH={settings.max_batch})"
        )
    return entries


def _parse_rating(value: object, info: ValidationInfo) -> float:
    settings: Any = info.context
    if settings.rating_min is None and settings.rating_max is None:
        return values.parse_rating(value)
    return values.parse_rating(value, values.RatingRange(settings.rating_min, settings.rating_max))


def _json_schema(sample: object, **keywords: object) -> WithJsonSchema:
    return WithJsonSchema({**keywords, "examples": [sample]})


def _id(noun: str) -> PlainValidator:
    return PlainValidator(lambda value: values.parse_id(value, noun))


def _rule(parse: Callable[[str], object]) -> PlainValidator:
    def check(value: Any) -> str:
        if not isinstance(value, str):
            raise values.BadValue(f"{values.quote_value(value)} must be text")
        parse(value)
        return value

    return PlainValidator(check)


_RULE = {"type": "string", "maxLength": filters.MAX_RULE_LENGTH}
_ID = {"type": "string", "minLength": 1, "maxLength": values.MAX_ID_LENGTH}
_ID_OR_INTEGER = [_ID, {"type": "integer"}]

Batch = Annotated[
    list[T],
    BeforeValidator(_check_batch_size),
    Field(json_schema_extra={BOUNDED_BY: {"maxItems": "max_batch"}}),
]
UserId = Annotated[str, _id("user id"), _json_schema("ann", **_ID)]
ItemId = Annotated[str, _id("item id"), _json_schema("dune", **_ID)]
# The types named `...Input` are for request bodies, where an id may also be an integer.
UserIdInput = Annotated[str, _id("user id"), _json_schema("ann", anyOf=_ID_OR_INTEGER)]
ItemIdInput = Annotated[str, _id("item id"), _json_schema("dune", anyOf=_ID_OR_INTEGER)]
EventIdInput = Annotated[str, _id("event id"), _json_schema("5f0c2a9e", anyOf=_ID_OR_INTEGER)]
OrderIdInput = Annotated[str, _id("order id"), _json_schema("#1001", anyOf=_ID_OR_INTEGER)]
ListId = Annotated[  # one that cannot be right is dropped, since its event must not be lost
    str,
    PlainValidator(
        lambda value: value if isinstance(value, str) and len(value) <= list_ids.MAX_LENGTH else None
    ),
    _json_schema("dGhlIHJvdydzIGlk", type="string"),
]
Name = Annotated[str, _id("name"), _json_schema("row", **_ID)]
ScenarioName = Annotated[str, _id("scenario"), _json_schema("similar", **_ID)]
AttributeName = Annotated[
    str,
    PlainValidator(values.parse_attribute_name),
    _json_schema("price", type="string", minLength=1, maxLength=values.MAX_ATTRIBUTE_NAME_LENGTH),
]
GroupIdInput = Annotated[
    str,
    PlainValidator(lambda value: value if value == "" else values.parse_id(value, "group id")),
    _json_schema("dune-film", anyOf=[_ID | {"minLength": 0}, {"type": "integer"}]),
]
Price = Annotated[
    float,
    PlainValidator(values.parse_price),
    _json_schema(9.5, type="number", minimum=0, maximum=values.MAX_PRICE),
]
RatingInput = Annotated[
    float,
    PlainValidator(_parse_rating),
    _json_schema(4.5, type="number", minimum=-values.MAX_RATING, maximum=values.MAX_RATING),
]
_TIME_SCHEMA = _json_schema("2024-05-31T18:30:00Z", anyOf=[{"type": "string"}, {"type": "number"}])
TimestampInput = Annotated[int, PlainValidator(values.parse_timestamp), _TIME_SCHEMA]
MomentInput = Annotated[int, PlainValidator(values.parse_moment), _TIME_SCHEMA]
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
Filter = Annotated[str, _rule(filters.parse_filter), _json_schema("price<20", **_RULE)]
Boost = Annotated[str, _rule(filters.parse_boost), _json_schema("brand=acme:1.5", **_RULE)]
Cap = Annotated[str, _rule(filters.parse_cap), _json_schema("brand:2", **_RULE)]
Filters = Annotated[
    list[Filter],
    Field(
        max_length=filters.MAX_FILTERS,
        description="Conditions on attributes, which must all hold: `price<20`, `in_stock=true`,"
        " `brand=acme|zeta`, `category!=Horror`, `expires>now`."
        " The signs are `=`, `!=`, `<`, `<=`, `>` and `>=`.",
    ),
]
Limit = Annotated[int, Field(ge=1, examples=[10], json_schema_extra={BOUNDED_BY: {"maximum": "max_limit"}})]
