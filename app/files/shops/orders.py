"""The rules for events, and among them the lines of orders."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

from app.domain.event_types import guess_meaning
from app.domain.records import EVERY_ITEM, GUEST_PREFIX, CancelledLine, EventBatch
from app.domain.values import DEFAULT_EVENT_TYPE, MAX_ID_LENGTH, MAX_PRICE, plain_ids, quote_value
from app.files.names import letters
from app.files.shops.context import Context
from app.files.table import Chunk
from app.files.values.labels import FLAGS

Words = tuple[str, ...] | None

_OF_THE_ORDER = ("status", "timestamp", "user", "cancelled")  # the first that a file has marks first lines
_NO_SALE = re.compile(
    "(wc|order|payment|fully|checkout|auto)?(cancell?ed.*|refunded|returned|void(ed)?|failed|expired|declined"
    "|denied|rejected|(suspected)?fraud|chargeback|trash|draft|abandoned|incomplete|unpaid|pendingpayment"
    "|error|cancel|storn(o|iert)|(zu)?(ruck)?erstattet|abgebrochen|fehlgeschlagen|annulee?|remboursee?"
    "|echouee?|erreurdepaiement|cancelad[oa]|reembolsad[oa]|annullato|rimborsato|geannuleerd)(by.*)?"
)


class OrderRules:
    def __init__(self, context: Context) -> None:
        self._context, self._plan = context, context.plan
        self._carried = [role for role in _OF_THE_ORDER if role in self._plan.roles]
        self._order: str | None = None
        self._fields: tuple[Any, ...] = ()

    def apply(self, chunk: Chunk) -> None:
        plan, columns = self._plan, chunk.columns
        type = (plan.options.type or ("purchase" if plan.is_orders else DEFAULT_EVENT_TYPE)).lower()
        columns["type"] = [each or type for each in chunk.get("type")]
        _set_quantities_and_prices(chunk, plan.is_orders)
        if plan.is_orders and "order_id" in columns and self._carried:
            self._carry_down(columns["order_id"], [columns[role] for role in self._carried])
        if "order_id" in columns and not all(columns["user"]):
            guests = [order and (GUEST_PREFIX + order)[:MAX_ID_LENGTH] for order in columns["order_id"]]
            columns["user"] = [user or guest for user, guest in zip(columns["user"], guests, strict=True)]
        if "part_of" in columns:
            are_whole = [line in (None, "0") for line in columns["part_of"]]
            self._context.keep(chunk, are_whole, "part of another line")
        if plan.source and not all(chunk.get("item")):  # a refund without products is of the whole order
            lines = zip(*map(chunk.get, ("item", "title", "order_id", "type")), strict=True)
            chunk.columns["item"] = [
                EVERY_ITEM if order and not (item or title) and guess_meaning(type) == "return" else item
                for item, title, order, type in lines
            ]
        if plan.is_orders or plan.source:
            name_items(chunk, self._context)
        if plan.source:
            self._context.keep(chunk, chunk.get("user"), "no user")

    def make_batch(self, chunk: Chunk) -> EventBatch:
        """Set the cancelled lines apart. A line that has got an id also cancels itself under its name."""
        cancelled, has_zeros = list[CancelledLine](), 0 in chunk.get("value")
        if not self._plan.is_export and (self._plan.is_orders or "order_id" in chunk.columns):
            facts = map(chunk.get, ("type", "value", "status", "line_status", "cancelled"))
            flags = [*map(_is_cancelled, [item == EVERY_ITEM for item in chunk.get("item")], *facts)]
            for role, chosen in ("item", flags), ("former_item", chunk.get("former_item")):
                lines = zip(*map(chunk.get, ("user", role, "order_id", "timestamp")), strict=True)
                cancelled += map(CancelledLine._make, compress(lines, chosen))
            self._context.keep(chunk, [not flag for flag in flags], "cancelled, refunded or unpaid")
        if cancelled and has_zeros:  # a line of no units must not undo another of the same product
            sold = {*zip(*map(chunk.get, ("user", "item", "order_id", "timestamp")), strict=True)}
            cancelled = [line for line in cancelled if line not in sold]
        return EventBatch(*[*map(chunk.get, self._plan.kind.stored), cancelled])

    def _carry_down(self, orders: list[str | None], columns: list[list[Any]]) -> None:
        """Give each line the fields of its order, which many files write only on the first."""
        for row, (order, fields) in enumerate(zip(orders, zip(*columns, strict=True), strict=True)):
            if order is None and not any(fields):  # merged cells
                order = orders[row] = self._order
            if order != self._order or order is None:  # in a file that was sorted, the first is elsewhere
                first = self._first_lines(order) if order and fields[0] is None else None
                self._order, self._fields = order, first[0] if first else fields
            if fields != self._fields:
                for column, own, shared in zip(columns, fields, self._fields, strict=True):
                    column[row] = shared if own is None else own

    @cached_property
    def _first_lines(self) -> Callable[[str], list[Any]]:
        def entries() -> Iterator[tuple[str, Any]]:
            for chunk in self._context.chunks():
                rows = zip(*map(chunk.get, ("order_id", *self._carried)), strict=True)
                yield from ((order, fields) for order, *fields in rows if order and fields[0] is not None)

        return self._context.make_index(entries())


def name_items(chunk: Chunk, context: Context) -> None:
    """Give a line without an item the stored one with its title, or else its name. Leave out the others."""
    items, titles = chunk.get("item"), list(map(with_options, chunk.get("title"), chunk.get("options")))
    chunk.columns |= {"title": titles, "options": []}
    if all(items) or not (context.plan.source or "title" in context.plan.roles):
        return
    unnamed = [None if item else title for item, title in zip(items, titles, strict=True)]
    # "Mug - Blue" is the item "Mug" in a catalogue whose variants have no ids.
    products = {title: title.rsplit(" - ", 1)[0] for title in unnamed if title}
    stored = context.ids_by_title([*{*products, *products.values()}]) if products else {}
    ids: dict[Any, Any] = {title: stored.get(title) or stored.get(products[title]) for title in products}
    chunk.columns["former_item"] = [None if ids.get(title) in (None, title) else title for title in unnamed]
    for title in [title for title in products if not ids[title] and plain_ids([title[:MAX_ID_LENGTH]])]:
        ids[title] = title[:MAX_ID_LENGTH]
        advice = f", such as {quote_value(title)}. To give them the catalogue's ids, import it first."
        context.plan.report.note("Lines without an id go by their name", advice)
    chunk.columns["item"] = [item or ids.get(title) for item, title in zip(items, unnamed, strict=True)]
    context.keep(chunk, chunk.columns["item"], "no product")


def with_options(title: str | None, options: Words) -> str | None:
    return f"{title} - {' / '.join(options)}" if title and options else title


def _set_quantities_and_prices(chunk: Chunk, is_orders: bool) -> None:
    """A return has a negative quantity and a positive price, however the file writes it."""
    values, totals = [1.0 if each is None else each for each in chunk.get("value")], chunk.get("total")
    if is_orders:
        values = [*map(_signed, values, chunk.columns.get("price") or totals, chunk.get("line_status"))]
    shares = (total and round(total / (value or 1), 6) for total, value in zip(totals, values, strict=True))
    prices = chunk.columns.get("price") or shares
    if "refunded" in chunk.columns:
        pairs = zip(values, chunk.get("refunded"), strict=True)
        values = [max(value - abs(back), 0) if back and value > 0 else value for value, back in pairs]
    chunk.columns |= {"value": values, "price": [price and min(abs(price), MAX_PRICE) for price in prices]}


def _signed(value: float, amount: float | None, kinds: Words) -> float:
    is_return = (amount or 0) < 0 or (kinds and kinds[-1].lower() in ("return", "refund"))
    return -abs(value) if is_return else value


@lru_cache(1024)
def _is_cancelled(is_all: bool, type: str, value: float, status: Words, own: Words, flags: Words) -> bool:
    """Judge a sale by its statuses, and by a flag or a date of cancellation. A return stays."""
    is_flagged = any(FLAGS.get(word.lower(), True) and letters(word).strip("0") for word in flags or ())
    is_no_sale = is_flagged or any(_NO_SALE.fullmatch(letters(word)) for word in (status or ()) + (own or ()))
    return is_all or ((value == 0 or (is_no_sale and value > 0)) and guess_meaning(type) == "purchase")
