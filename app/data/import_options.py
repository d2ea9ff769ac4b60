"""The options of an import. The routes' parameters, the commands' flags and the client's types follow."""

import re
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, ConfigDict

from app.domain.errors import Invalid
from app.domain.values import BadValue, parse_event_type, parse_id, quote_value

if TYPE_CHECKING:
    from app.files import ReadOptions

STORING = ("dry_run", "or_events", "force")  # the options that are not about reading
_DATE_FORMATS = ("day-first", "month-first", "seconds", "milliseconds")


class ImportOptions(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    item_column: str | None = None
    """The column that holds the item's id: its name, or its number from 1."""
    skip_invalid: bool = False
    """Leave out bad rows and count them, instead of refusing the file."""
    header: bool | None = None
    """Whether the first row names the columns."""
    separator: str | None = None
    """What separates the cells; also `tab` or `space`."""
    encoding: str | None = None
    """The text encoding, such as `cp1251`."""
    sheet: str | None = None
    """The sheet of a workbook."""
    date_format: str | None = None
    """`day-first`, `month-first`, `seconds`, `milliseconds`, or a pattern such as `%d.%m.%y`."""
    decimal_mark: Literal["point", "comma"] | None = None
    """The decimal mark of the numbers, which decides what `1,234` means."""
    dry_run: bool = False
    """Store nothing, but give the same answer, and the first rows as they were understood."""

    def for_reading(self, *, as_flags: bool) -> "ReadOptions":
        """Pick out what the reader needs. `as_flags` has its messages spell options as a command does."""
        from app.files import ReadOptions  # slow to load, and every command's help needs this module

        # A form sends an empty text for what was not filled in.
        given = {name: value for name, value in self if value != "" and name not in STORING}
        roles = [name.removesuffix("_column") for name in given if name.endswith("_column")]
        columns = {role: given.pop(f"{role}_column") for role in roles}
        options = ReadOptions(columns, **given, as_flags=as_flags)
        _check_values(options)
        return options


class InteractionImportOptions(ImportOptions):
    user_column: str | None = None
    """The column that holds the user's id."""
    user: str | None = None
    """The id of the user whom all rows belong to, for one person's file with no user column."""
    timestamp_column: str | None = None
    """The column that holds the timestamp, or `none`."""


class RatingImportOptions(InteractionImportOptions):
    rating_column: str | None = None
    """The column that holds the rating."""
    wide: bool | None = None
    """Whether the table has a row for each user and a column for each item, or the other way round."""
    or_events: bool = False
    """Store a file that has a user and an item but no rating as events, instead of refusing it."""


class EventImportOptions(InteractionImportOptions):
    type_column: str | None = None
    """The column that holds the event's type, or `none`."""
    value_column: str | None = None
    """The column that holds the event's quantity or amount, or `none`."""
    event_id_column: str | None = None
    """The column of the ids by which repeated events are dropped, or `none`."""
    order_id_column: str | None = None
    """The column that holds the order's id, or `none`."""
    price_column: str | None = None
    """The column that holds the price of one unit, or `none`."""
    status_column: str | None = None
    """The column that says whether an order was cancelled or a product is shown, or `none`."""
    type: str | None = None
    """The type of the events that the file gives none, instead of `purchase` or `interaction`."""


class ItemImportOptions(ImportOptions):
    title_column: str | None = None
    """The column that holds the item's title, or `none`."""
    categories_column: str | None = None
    """The column that holds the item's categories, or `none`."""
    hidden_column: str | None = None
    """The column that says whether an item is hidden, or `none`."""
    description_column: str | None = None
    """The column that holds the item's description, or `none`."""
    group_id_column: str | None = None
    """The column that variants of one product share, or `none`."""
    status_column: str | None = None
    """The column that says whether an order was cancelled or a product is shown, or `none`."""
    price_column: str | None = None
    """The column that holds the price of one unit, or `none`."""
    sale_price_column: str | None = None
    """The column whose price replaces that one during a sale, or `none`."""
    brand_column: str | None = None
    """The column that holds the item's brand, or `none`."""
    in_stock_column: str | None = None
    """The column that says whether an item can be ordered, or `none`."""
    stock_column: str | None = None
    """The column that holds the number in stock, or `none`."""
    link_column: str | None = None
    """The column that holds the address of the item's page, or `none`."""
    image_column: str | None = None
    """The column that holds the address of the item's picture, or `none`."""
    attribute_columns: str | None = None
    """More columns to keep as attributes, as in `colour,"Size, cm"`; or `all` or `none`."""
    sync: bool = False
    """The file is the whole catalogue: hide the items that it lacks, and let empty cells clear fields."""
    force: bool = False
    """Sync even if that hides more than half of the catalogue."""


class AnyImportOptions(ItemImportOptions, EventImportOptions, RatingImportOptions):
    """Those of a command, which takes every kind of file."""


def _check_values(options: "ReadOptions") -> None:
    if (format := options.date_format) and format not in _DATE_FORMATS and "%" not in format:
        raise Invalid(f"The date format must be {', '.join(_DATE_FORMATS)} or a pattern such as %d.%m.%Y.")
    if options.separator and re.search(r'["\r\n\0]', options.separator):
        raise Invalid("A separator cannot hold quotes or line ends. Give a few characters, tab or space.")
    if options.encoding and not _is_text_encoding(options.encoding):
        raise Invalid(f"{quote_value(options.encoding)} is not a known encoding. Try utf-8 or cp1252.")
    if options.user and (options.columns.get("user") or "none").lower() != "none":
        raise Invalid(f"A user is given for all rows, so leave out {options.column_usage('user')}.")
    try:
        parse_id(options.user or "none", "user id")
        parse_event_type(options.type or "none")
    except BadValue as problem:
        raise Invalid(f"An option is invalid: {problem}. Correct it.") from None


def _is_text_encoding(name: str) -> bool:
    """Python also has codecs for bytes, host names and escapes."""
    try:
        return "é".encode(name, "ignore").decode(name, "ignore") in ("é", "") and "escape" not in name.lower()
    except (LookupError, ValueError):
        return False
