"""The types of the parameters `filter`, `boost` and `max_per`. Their syntax is in `app.filters`."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, PlainValidator, WithJsonSchema

from app import filters
from app.values import BadValue, quote_value

FILTER_HELP = (
    "Conditions on attributes, which must all hold: `price<20`, `in_stock=true`, `brand=acme|zeta`,"
    " `category!=Horror`, `expires>now`. The signs are `=`, `!=`, `<`, `<=`, `>` and `>=`."
)
BOOST_HELP = "A filter, a colon and a factor for the score of the items that pass it: `brand=acme:1.5`."
CAP_HELP = "The most items that may share an attribute's value, over all pages: `brand:2`, `category:3`."


def _parsed_by(parse: Callable[[str], object]) -> PlainValidator:
    def parse_text(value: Any) -> object:
        if not isinstance(value, str):
            raise BadValue(f"{quote_value(value)} must be text")
        return parse(value)

    return PlainValidator(parse_text)


def _text_schema(sample: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", "maxLength": filters.MAX_RULE_LENGTH, "examples": [sample]})


Filter = Annotated[filters.Filter, _parsed_by(filters.parse_filter), _text_schema("price<20")]
Boost = Annotated[filters.Boost, _parsed_by(filters.parse_boost), _text_schema("brand=acme:1.5")]
Cap = Annotated[filters.Cap, _parsed_by(filters.parse_cap), _text_schema("brand:2")]

Filters = Annotated[list[Filter], Field(max_length=filters.MAX_FILTERS)]
Boosts = Annotated[list[Boost], Field(max_length=filters.MAX_BOOSTS)]
Caps = Annotated[list[Cap], Field(max_length=filters.MAX_CAPS)]
