"""Field types that several schemas share. The rules themselves are in `app.values`.

Bodies are validated with the settings as context, since these set the rating scale and the batch limit.
"""

from typing import Annotated, Any, TypeVar, cast

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from app import values
from app.errors import Fault, Invalid
from app.settings import Settings

T = TypeVar("T")

# Marks a schema whose bound is a setting. The OpenAPI document gets the setting's value in its place.
BOUNDED_BY = "x-bounded-by"
PAGE_LENGTH = 100


class Closed(BaseModel):
    """Refuses unknown fields, because a misspelt optional one would otherwise be dropped in silence."""

    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)


class Open(BaseModel):
    """Ignores unknown fields."""

    model_config = ConfigDict(use_attribute_docstrings=True)


def example(value: object) -> Any:
    return Field(examples=[value])


def checked_limit(limit: int | None, default: int, settings: Settings, place: str = "query.limit") -> int:
    """How many entries to answer with."""
    most = settings.max_limit
    if limit is None:
        return min(default, most)
    if limit > most:
        message = f"it may be at most {most:,} (SPECTREC_MAX_LIMIT={most})"
        raise Invalid(f"{place}: {message}. Ask for fewer at a time.", [Fault(place, message)])
    return limit


def _within_batch_limit(entries: object, info: ValidationInfo) -> object:
    most = cast(Settings, info.context).max_batch
    if isinstance(entries, list) and len(entries) > most:
        raise values.BadValue(
            f"{len(entries):,} entries are past the limit of {most:,} for one request "
            f"(SPECTREC_MAX_BATCH={most})"
        )
    return entries


def _rating(value: object, info: ValidationInfo) -> float:
    settings = cast(Settings, info.context)
    if settings.rating_min is None and settings.rating_max is None:
        return values.parse_rating(value)
    return values.parse_rating(value, values.RatingRange(settings.rating_min, settings.rating_max))


def _user_id(value: object) -> str:
    return values.parse_id(value, "user id")


def _item_id(value: object) -> str:
    return values.parse_id(value, "item id")


def _schema(sample: object, **keywords: object) -> WithJsonSchema:
    return WithJsonSchema({**keywords, "examples": [sample]})


_ID = {"type": "string", "minLength": 1, "maxLength": values.MAX_ID_LENGTH}

Batch = Annotated[
    list[T],
    BeforeValidator(_within_batch_limit),
    Field(json_schema_extra={BOUNDED_BY: {"maxItems": "max_batch"}}),
]
UserId = Annotated[str, PlainValidator(_user_id), _schema("ann", **_ID)]
ItemId = Annotated[str, PlainValidator(_item_id), _schema("dune", **_ID)]
# In JSON an id may also be an integer.
GivenUserId = Annotated[str, PlainValidator(_user_id), _schema("ann", anyOf=[_ID, {"type": "integer"}])]
GivenItemId = Annotated[str, PlainValidator(_item_id), _schema("dune", anyOf=[_ID, {"type": "integer"}])]
GivenRating = Annotated[
    float,
    PlainValidator(_rating),
    _schema(4.5, type="number", minimum=-values.MAX_RATING, maximum=values.MAX_RATING),
]
GivenTime = Annotated[
    int,
    PlainValidator(values.parse_timestamp),
    _schema("2024-05-31T18:30:00Z", anyOf=[{"type": "string"}, {"type": "number"}]),
]
Category = Annotated[
    str,
    PlainValidator(values.parse_category),
    _schema("Sci-Fi", type="string", minLength=1, maxLength=values.MAX_CATEGORY_LENGTH),
]
Title = Annotated[
    str,
    PlainValidator(values.parse_title),
    _schema("Dune", type="string", maxLength=values.MAX_TITLE_LENGTH),
]
# None stands for the route's default, which `checked_limit` fills in.
Limit = Annotated[
    int | None,
    Field(ge=1),
    WithJsonSchema({"type": "integer", "minimum": 1, BOUNDED_BY: {"maximum": "max_limit"}, "examples": [10]}),
]
Time = Annotated[str, _schema("2024-05-31T18:30:00Z", type="string", format="date-time")]
Version = Annotated[int, Field(examples=[3], description="The model that gave this answer.")]
NextCursor = Annotated[
    str | None,
    Field(examples=["CmFubgpkdW5l"], description="Pass it as `cursor` for the next page; null on the last."),
]


class PageQuery(Open):
    limit: Limit = None
    """The most entries in the page; 100 if left out."""
    cursor: str | None = None
    """The `next_cursor` of the page before."""
