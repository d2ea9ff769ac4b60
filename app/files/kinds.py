"""What each kind of file holds. The reader and the writer work from these descriptions."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from app.domain.records import EventBatch, ItemUpdate, RatingBatch
from app.files import names
from app.files.table import ColumnType, Roles
from app.files.values.attributes import AttributesType
from app.files.values.labels import CategoriesType, FlagType, IdType, TextType, WordsType
from app.files.values.numbers import NumberType, PriceType
from app.files.values.timestamps import TimestampType

Batch = TypeVar("Batch", bound=Sized)


class Column(NamedTuple):
    type: type[ColumnType]
    names: tuple[str, ...] = ()  # its usual ones; without any, only a source's description can name it


@dataclass(frozen=True)
class FileKind(Generic[Batch]):
    noun: str
    columns: Mapping[str, Column]  # by role; those that are not stored serve the rules of `shops/`
    required: tuple[str, ...]
    usual: tuple[str, ...]  # the roles that every export has
    extras: tuple[str, ...] = ()  # the roles that it has if they are in use

    @property
    def stored(self) -> dict[str, str]:
        """The name in an export of each stored role, in the order of its record's fields."""
        return {role: f"{role}_id" if role in ("user", "item") else role for role in self.usual + self.extras}

    def to_columns(self, batch: Any) -> list[Sequence[Any]]:
        """Split a batch into a list of values for each stored role."""
        columns = zip(*batch, strict=True) if isinstance(batch, list) else vars(batch).values()
        return [column or [None] * len(batch) for column in columns][: len(self.stored)]

    def match_header(self, header: Sequence[str]) -> Roles:
        """Find, for each role that has any, the columns of a header whose names suit it best."""
        found, free = {}, list(header)
        for role, column in self.columns.items():
            if columns := names.best_named(free, column.names):
                found[role] = columns
            if len(columns) == 1 and role in self.stored:
                free[columns[0]] = ""
        return found


RATINGS: FileKind[RatingBatch] = FileKind(
    "ratings",
    {
        "user": Column(IdType, names.USER),
        "item": Column(IdType, names.ITEM),
        "rating": Column(NumberType, names.RATING),
        "timestamp": Column(TimestampType, names.TIMESTAMP),
    },
    required=("user", "item", "rating"),
    usual=("user", "item", "rating", "timestamp"),
)
EVENTS: FileKind[EventBatch] = FileKind(
    "events",
    {
        "user": Column(IdType, (*names.USER, *names.VISITOR)),
        "item": Column(IdType, names.ITEM),
        "type": Column(TextType, names.EVENT_TYPE),
        "value": Column(NumberType, names.EVENT_VALUE),
        "timestamp": Column(TimestampType, names.EVENT_TIMESTAMP),
        "event_id": Column(IdType, ("eventid", "messageid")),
        "order_id": Column(IdType, names.ORDER),
        "price": Column(PriceType, (*names.SALE_PRICE, *names.PRICE)),
        "title": Column(TextType, names.LINE_TITLE),
        "options": Column(WordsType),
        "total": Column(PriceType, (*names.LINE_TOTAL, *names.ANY_TOTAL)),
        "status": Column(WordsType, names.ORDER_STATUS),
        "line_status": Column(WordsType, ("(line|lineitem|item|product)status|transactiontype",)),
        "cancelled": Column(WordsType, names.CANCELLED),
        "refunded": Column(PriceType, ("(quantity|qty)refunded|refunded(quantity|qty)",)),
        "part_of": Column(IdType, ("parentitemid",)),
    },
    required=("user", "item"),
    usual=("user", "item", "type", "value", "timestamp"),
    extras=("event_id", "order_id", "price"),
)
ITEMS: FileKind[list[ItemUpdate]] = FileKind(
    "items",
    {
        "item": Column(IdType, names.CATALOGUE_ID),
        "title": Column(TextType, names.TITLE),
        "categories": Column(CategoriesType, names.CATEGORIES),
        "hidden": Column(FlagType, ("(is)?hidden",)),
        "description": Column(TextType, names.DESCRIPTION),
        "attributes": Column(AttributesType, ("attributes",)),
        "group_id": Column(IdType, ("(item|product|variant)?groupid|handleid",)),
        "options": Column(WordsType),
        "status": Column(WordsType, names.ITEM_STATUS),
        "sale_price": Column(PriceType, names.SALE_PRICE),
        "on_sale": Column(WordsType, ("(is)?onsale",)),
        "sale_start": Column(TextType, ("(date)?(sale|special)(price)?(from|starts?|effective)(date)?",)),
        "sale_end": Column(TextType, ("(date)?(sale|special)(price)?(to|until|ends?)(date)?",)),
        "parent": Column(IdType, ("parent(sku|id|asin|productid|code)?",)),
        "key": Column(IdType),  # another id, by which variants may name their parent
        "children": Column(WordsType, ("configurablevariations",)),
        "tracked": Column(WordsType, ("trackinventory|(variant)?inventorytrack(er|ing)",)),
        "backorders": Column(WordsType, ("(allow)?backorders|.*inventorypolicy|continueselling.*",)),
        "translation": Column(WordsType, ("storeviewcode",)),
    },
    required=("item",),
    usual=("item", "title", "categories", "hidden"),
    extras=("description", "attributes", "group_id"),
)
