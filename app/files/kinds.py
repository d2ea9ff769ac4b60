"""What each kind of file holds. The reader and the writer work from these descriptions."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Generic, TypeVar

from app.domain.records import EventBatch, ItemUpdate, RatingBatch
from app.files import names
from app.files.attributes import AttributesType
from app.files.column_types import (
    CategoriesType,
    DescriptionType,
    EventIdType,
    EventTypeType,
    FlagType,
    IdType,
    TitleType,
    UserType,
)
from app.files.numbers import EventValueType, RatingType
from app.files.options import ReadOptions
from app.files.table import ColumnType
from app.files.timestamps import TimestampType

Batch = TypeVar("Batch", bound=Sized)


@dataclass(frozen=True)
class Column:
    """One column of a kind of file."""

    export_name: str
    type: type[ColumnType]
    names: tuple[str, ...]
    """Its usual names, from `names.py`. Two columns that match the same pattern are refused as a tie."""
    required: bool = False
    is_extra: bool = False
    """If so, the first of two matching columns is read, and an export may leave it out while unused."""


@dataclass(frozen=True)
class FileKind(Generic[Batch]):
    """One kind of file, such as ratings."""

    noun: str
    columns: Mapping[str, Column]
    """By role, which is the column's name in options and messages. Exports have them in this order."""
    headerless_roles: tuple[str, ...]
    """The roles of the first columns in a file without a header."""
    from_columns: Callable[..., Batch]
    """Makes a batch from a list of values for each column."""
    to_columns: Callable[[Any], Iterable[Sequence[Any]]]
    """Splits a batch that the store exports into a list of values for each column."""

    @cached_property
    def required(self) -> tuple[str, ...]:
        """The roles that every file must have."""
        return tuple(role for role, column in self.columns.items() if column.required)

    def required_by(self, options: ReadOptions) -> list[str]:
        """List the roles that need a column, given what the options say for all rows."""
        return [role for role in self.required if not (role == "user" and options.user)]

    @cached_property
    def starts_with_text(self) -> bool:
        """Whether its first columns hold free text, which is harder to tell from a header or a separator."""
        return any(self.columns[role].type.is_free_text for role in self.headerless_roles)

    def match_header(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Find, for each role that has any, the columns of a header whose names suit it best."""
        spellings = {
            column: both
            for column, both in enumerate(map(names.spellings, header))
            if any(map(self._any_name.fullmatch, both))
        }
        found: dict[str, list[int]] = {}
        for role, described in self.columns.items():
            taken = {columns[0] for columns in found.values() if len(columns) == 1}
            for pattern in described.names:
                if columns := [
                    column
                    for column, (letters, marked) in spellings.items()
                    if column not in taken and re.fullmatch(pattern, marked if "_id" in pattern else letters)
                ]:
                    found[role] = columns
                    break
        return found

    @cached_property
    def _any_name(self) -> re.Pattern[str]:
        return re.compile("|".join(pattern for column in self.columns.values() for pattern in column.names))


def _fields(batch: RatingBatch | EventBatch) -> list[Sequence[Any]]:
    return [getattr(batch, field.name) for field in fields(batch)[:6]]


RATINGS: FileKind[RatingBatch] = FileKind(
    noun="ratings",
    columns={
        "user": Column("user_id", UserType, names.USER, required=True),
        "item": Column("item_id", IdType, names.ITEM, required=True),
        "rating": Column("rating", RatingType, names.RATING, required=True),
        "timestamp": Column("timestamp", TimestampType, names.TIMESTAMP),
    },
    headerless_roles=("user", "item", "rating"),
    from_columns=RatingBatch,
    to_columns=_fields,
)

EVENTS: FileKind[EventBatch] = FileKind(
    noun="events",
    columns={
        # Without people, a session or an order still shows which items go together.
        "user": Column(
            "user_id", UserType, (*names.USER, *names.VISITOR, *names.SESSION, *names.ORDER), required=True
        ),
        "item": Column("item_id", IdType, names.ITEM, required=True),
        "type": Column("type", EventTypeType, names.EVENT_TYPE),
        "value": Column("value", EventValueType, names.EVENT_VALUE),
        "timestamp": Column("timestamp", TimestampType, names.EVENT_TIMESTAMP),
        "event_id": Column("event_id", EventIdType, ("eventid",), is_extra=True),
    },
    headerless_roles=("user", "item"),
    from_columns=EventBatch,
    to_columns=_fields,
)

ITEMS: FileKind[list[ItemUpdate]] = FileKind(
    noun="items",
    columns={
        "item": Column("item_id", IdType, names.CATALOGUE_ID, required=True),
        "title": Column("title", TitleType, names.TITLE),
        "categories": Column("categories", CategoriesType, names.CATEGORIES),
        "hidden": Column("hidden", FlagType, ("(is)?hidden",)),
        "description": Column("description", DescriptionType, names.DESCRIPTION, is_extra=True),
        "attributes": Column("attributes", AttributesType, ("attributes",), is_extra=True),
    },
    headerless_roles=("item", "title"),
    from_columns=lambda *columns: list(map(ItemUpdate, *columns)),
    to_columns=lambda rows: list(zip(*rows, strict=True))[:6],
)
