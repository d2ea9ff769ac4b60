"""What the routes' schemas share: base classes, examples for the OpenAPI document, and paging."""

from typing import Annotated, Any

from fastapi import Body
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from app.domain import fields
from app.domain.errors import Invalid

ModelVersion = Annotated[int, Field(examples=[3], description="The version of the model that answered.")]
NextCursor = Annotated[
    str | None,
    Field(examples=["CmFubgpkdW5l"], description="Pass it as `cursor` for the next page; null on the last."),
]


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

    return BeforeValidator(to_list, json_schema_input_type=schema | fields.Batch[schema])  # type: ignore[valid-type]


def resolve_limit(query: Any, max_limit: int, place: str = "query.limit") -> int:
    """Return the caller's `limit` or its default, within `max_limit`, or raise Invalid naming its `place`."""
    limit: int = query.limit
    if limit > max_limit and "limit" in query.model_fields_set:
        message = f"it may be at most {max_limit:,} (SPECTREC_MAX_LIMIT={max_limit})"
        raise Invalid.at(place, message, "Ask for fewer at a time.")
    return min(limit, max_limit)


class PageQuery(LenientSchema):
    limit: fields.Limit = 100
    """The maximum number of entries in the page."""
    cursor: str | None = None
    """The `next_cursor` of the previous page."""
