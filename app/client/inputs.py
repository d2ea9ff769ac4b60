"""What the clients' methods take."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from os import PathLike
from typing import IO, Literal, NotRequired, TypedDict

Id = str | int
Time = datetime | str | float
File = str | PathLike[str] | IO[bytes]
"""A path, or a file that is open in binary mode."""


class NewRating(TypedDict):
    user_id: Id
    item_id: Id
    rating: float
    timestamp: NotRequired[Time | None]


class ItemFields(TypedDict, total=False):
    title: str | None
    categories: Sequence[str] | None
    hidden: bool


class NewItem(ItemFields):
    item_id: Id


class Filters(TypedDict, total=False):
    limit: int
    category: str | Iterable[str]
    exclude: Id | Iterable[Id]


class ListOptions(Filters, total=False):
    offset: int
    candidates: Iterable[Id]
    include_rated: bool
    order: Literal["blend", "rating"]
    diversity: float
    explain: bool


class ImportOptions(TypedDict, total=False):
    item_column: str | int
    skip_invalid: bool
    header: bool
    separator: str
    encoding: str
    sheet: str


class RatingImportOptions(ImportOptions, total=False):
    user_column: str | int
    rating_column: str | int
    timestamp_column: str | int
    date_format: str
    decimal_mark: Literal["point", "comma"]


class ItemImportOptions(ImportOptions, total=False):
    title_column: str | int
    categories_column: str | int
    hidden_column: str | int
