"""The options of lists and imports. Generated from the service's own by `make client`."""

from collections.abc import Iterable
from typing import Literal, TypedDict


class Filters(TypedDict, total=False):
    limit: int
    """The maximum number of entries in the list."""
    category: str | Iterable[str]
    """Only items in any of these categories."""
    exclude: str | int | Iterable[str | int]
    """Items to leave out. Unknown ids do no harm."""
    filter: str | Iterable[str]
    """Conditions on attributes, which must all hold: `price<20`, `in_stock=true`, `brand=acme|zeta`,
    `category!=Horror`, `expires>now`. The signs are `=`, `!=`, `<`, `<=`, `>` and `>=`."""
    boost: str | Iterable[str]
    """A filter, a colon and a factor for the score of the items that pass it: `brand=acme:1.5`."""
    max_per: str | Iterable[str]
    """The most items that may share an attribute's value, over all pages: `brand:2`, `category:3`."""
    include_attributes: bool
    """Add `attributes` to each entry."""
    include_sold_out: bool
    """Also offer items whose `in_stock` is false. A filter that names `in_stock` does so too."""


class RankingOptions(Filters, total=False):
    offset: int
    """How many entries to skip from the top."""
    include_rated: bool
    """Also offer items that the user has rated."""
    include_seen: bool
    """Also offer items that the user has events for, by how likely they are to return to them."""
    exclude_type: str | Iterable[str]
    """Leave out items with an event of any of these types or meanings, even with `include_seen`."""
    order: Literal["blend", "rating"]
    """`blend` puts first what is likely to be picked and liked; `rating`, the highest predicted
    rating."""
    diversity: float
    """From 0 to 1. Higher values replace near-duplicates with more varied items."""
    explore: float
    """From 0 to 1: the share of places kept for the best-suited new and little-known items."""
    explain: bool
    """Add `because` to each entry: the user's ratings and events that led to it. Needs the full key."""


class RatingImportOptions(TypedDict, total=False):
    item_column: str | int
    """The column that holds the item's id: its name, or its number from 1."""
    skip_invalid: bool
    """Leave out bad rows and count them, instead of refusing the file."""
    header: bool
    """Whether the first row names the columns."""
    separator: str
    """What separates the cells; also `tab` or `space`."""
    encoding: str
    """The text encoding, such as `cp1251`."""
    sheet: str
    """The sheet of a workbook."""
    date_format: str
    """`day-first`, `month-first`, `seconds`, `milliseconds`, or a pattern such as `%d.%m.%y`."""
    decimal_mark: Literal["point", "comma"]
    """The decimal mark of the numbers, which decides what `1,234` means."""
    dry_run: bool
    """Store nothing, but give the same answer, and the first rows as they were understood."""
    user_column: str | int
    """The column that holds the user's id."""
    user: str | int
    """The id of the user whom all rows belong to, for one person's file with no user column."""
    timestamp_column: str | int
    """The column that holds the timestamp, or `none`."""
    rating_column: str | int
    """The column that holds the rating."""
    wide: bool
    """Whether the table has a row for each user and a column for each item, or the other way round."""
    or_events: bool
    """Store a file that has a user and an item but no rating as events, instead of refusing it."""


class EventImportOptions(TypedDict, total=False):
    item_column: str | int
    """The column that holds the item's id: its name, or its number from 1."""
    skip_invalid: bool
    """Leave out bad rows and count them, instead of refusing the file."""
    header: bool
    """Whether the first row names the columns."""
    separator: str
    """What separates the cells; also `tab` or `space`."""
    encoding: str
    """The text encoding, such as `cp1251`."""
    sheet: str
    """The sheet of a workbook."""
    date_format: str
    """`day-first`, `month-first`, `seconds`, `milliseconds`, or a pattern such as `%d.%m.%y`."""
    decimal_mark: Literal["point", "comma"]
    """The decimal mark of the numbers, which decides what `1,234` means."""
    dry_run: bool
    """Store nothing, but give the same answer, and the first rows as they were understood."""
    user_column: str | int
    """The column that holds the user's id."""
    user: str | int
    """The id of the user whom all rows belong to, for one person's file with no user column."""
    timestamp_column: str | int
    """The column that holds the timestamp, or `none`."""
    type_column: str | int
    """The column that holds the event's type, or `none`."""
    value_column: str | int
    """The column that holds the event's quantity or amount, or `none`."""
    event_id_column: str | int
    """The column of the ids by which repeated events are dropped, or `none`."""
    order_id_column: str | int
    """The column that holds the order's id, or `none`."""
    price_column: str | int
    """The column that holds the price of one unit, or `none`."""
    status_column: str | int
    """The column that says whether an order was cancelled or a product is shown, or `none`."""
    type: str
    """The type of the events that the file gives none, instead of `purchase` or `interaction`."""


class ItemImportOptions(TypedDict, total=False):
    item_column: str | int
    """The column that holds the item's id: its name, or its number from 1."""
    skip_invalid: bool
    """Leave out bad rows and count them, instead of refusing the file."""
    header: bool
    """Whether the first row names the columns."""
    separator: str
    """What separates the cells; also `tab` or `space`."""
    encoding: str
    """The text encoding, such as `cp1251`."""
    sheet: str
    """The sheet of a workbook."""
    date_format: str
    """`day-first`, `month-first`, `seconds`, `milliseconds`, or a pattern such as `%d.%m.%y`."""
    decimal_mark: Literal["point", "comma"]
    """The decimal mark of the numbers, which decides what `1,234` means."""
    dry_run: bool
    """Store nothing, but give the same answer, and the first rows as they were understood."""
    title_column: str | int
    """The column that holds the item's title, or `none`."""
    categories_column: str | int
    """The column that holds the item's categories, or `none`."""
    hidden_column: str | int
    """The column that says whether an item is hidden, or `none`."""
    description_column: str | int
    """The column that holds the item's description, or `none`."""
    group_id_column: str | int
    """The column that variants of one product share, or `none`."""
    status_column: str | int
    """The column that says whether an order was cancelled or a product is shown, or `none`."""
    price_column: str | int
    """The column that holds the price of one unit, or `none`."""
    sale_price_column: str | int
    """The column whose price replaces that one during a sale, or `none`."""
    brand_column: str | int
    """The column that holds the item's brand, or `none`."""
    in_stock_column: str | int
    """The column that says whether an item can be ordered, or `none`."""
    stock_column: str | int
    """The column that holds the number in stock, or `none`."""
    link_column: str | int
    """The column that holds the address of the item's page, or `none`."""
    image_column: str | int
    """The column that holds the address of the item's picture, or `none`."""
    attribute_columns: str
    """More columns to keep as attributes, as in `colour,"Size, cm"`; or `all` or `none`."""
    sync: bool
    """The file is the whole catalogue: hide the items that it lacks, and let empty cells clear
    fields."""
    force: bool
    """Sync even if that hides more than half of the catalogue."""
