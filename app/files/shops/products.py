"""The rules for the rows of a catalogue."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count
from typing import Any

from app.domain.records import ItemUpdate
from app.domain.values import DAY, MAX_TITLE_LENGTH, microseconds, now
from app.files.kinds import ITEMS
from app.files.names import letters
from app.files.shops.context import Context
from app.files.shops.orders import Words, name_items, with_options
from app.files.table import ATTRIBUTE, Chunk
from app.files.values.labels import FLAGS
from app.files.values.timestamps import readings

Row = dict[str, Any]

_NO = {letters(word) for word, flag in FLAGS.items() if not flag} | {"none", "off", "deny"}
_NOT_SHOWN = _NO | {"draft", "archived", "inactive", "disabled", "hidden", "private", "unlisted", "trash"}
_NOT_SHOWN |= {"unpublished", "deleted", "discontinued", "pending", "inaktiv", "inactif", "entwurf"}
_EMPTY = {"title": "", "categories": (), "description": "", "group_id": ""}


class ProductRules:
    def __init__(self, context: Context) -> None:
        self._context, self._plan, self._numbers = context, context.plan, count()
        roles = self._plan.roles.keys()
        self._attributes = {role.removeprefix(ATTRIBUTE): role for role in roles if ATTRIBUTE in role}
        self._has_variants = bool(roles & {"group_id", "parent", "children"}) and not self._plan.is_export

    def apply(self, chunk: Chunk) -> None:
        if is_orders := self._plan.is_orders:
            name_items(chunk, self._context)
        self._context.keep(chunk, [not each for each in chunk.get("translation")], "translation")
        rows = list(self._rows(chunk, self._numbers))
        are_items = [not self._has_variants or self._join_product(row) for row in rows]
        for row in rows:
            words = set(map(letters, row.get("status") or ()))
            is_orphan = "notvisibleindividually" in words and not row.get("group_id")
            row["listed"] = None if is_orders else words.isdisjoint(_NOT_SHOWN) and not is_orphan
            if self._plan.options.sync:
                row |= {role: empty for role, empty in _EMPTY.items() if row.get(role, empty) is None}
                names = [*self._attributes, *["in_stock"] * ("stock" in self._attributes)]
                row["attributes"] = dict.fromkeys(names) | row["attributes"]
            row["attributes"] = row["attributes"] or None
        chunk.columns = {role: [row.get(role) for row in rows] for role in (*ITEMS.stored, "listed")}
        self._context.keep(chunk, are_items, "further image, or variant without an id")

    def make_batch(self, chunk: Chunk) -> list[ItemUpdate]:
        return list(map(ItemUpdate, *chunk.columns.values()))

    def _rows(self, chunk: Chunk, numbers: Iterator[int]) -> Iterator[Row]:
        """Make a row of each line, with the price and the stock that a customer would see."""
        for cells in zip(*map(chunk.get, chunk.columns), strict=True):
            row = dict(zip(chunk.columns, cells, strict=True))
            if row.get("translation"):
                continue
            row["children"] = [id for listed in row.get("children") or () for id in listed.split("|")]
            offer = {name: row[role] for name, role in self._attributes.items() if row[role] is not None}
            if (row.get("sale_price") or 0) > 0 and _is_on_sale(row):
                offer["price"] = row["sale_price"]
            if "price" in offer and "tracked" in row and not _says_yes(row["tracked"]):
                offer = {"in_stock": True} | offer | {"stock": None}
            elif _says_yes(row.get("backorders")):
                offer.setdefault("in_stock", True)
            elif isinstance(offer.get("stock"), int | float):
                offer.setdefault("in_stock", offer["stock"] > 0)
            yield row | {"number": next(numbers), "attributes": (row.get("attributes") or {}) | offer}

    def _join_product(self, row: Row) -> bool:
        """Put a row in its product's group, and fill it in from the product. False if it is no item."""
        find, group = self._index, row.get("group_id")
        parent = row.get("parent") or next(iter(find(f"parent of {row.get('item')}")), None)
        if parent and parent not in ("0", row.get("item")):
            product = [*find(f"item {parent}"), *find(f"key {parent}"), {"item": parent, "attributes": {}}][0]
            row["group_id"] = group or product["item"]
        elif group:
            product = next(iter(find(f"group {group}")), row)
        else:
            variants = [each for id in {row.get("item"), row.get("key")} for each in find(f"variant of {id}")]
            if variants := variants + [each for id in row["children"] for each in find(f"item {id}")]:
                row["group_id"] = row["item"]
                _offer_best(row, variants)
            return True
        if group and not row.get("item"):  # variants without ids are one item, at the place of the first
            variants = find(f"unnamed in {group}")
            if not variants or variants[0]["number"] != row["number"]:
                return False
            row |= {"item": group, "options": None}
            _offer_best(row, variants)
        if parent or not row.get("title"):
            row |= {role: product[role] for role in _EMPTY if row.get(role) is None and role in product}
            row["status"] = (*(row.get("status") or ()), *(product.get("status") or ()))
            shared = {name: each for name, each in product["attributes"].items() if "stock" not in name}
            row["attributes"] = shared | row["attributes"]
        if title := with_options(row.get("title"), row.get("options")):
            row["title"] = title[:MAX_TITLE_LENGTH]
        return True

    @cached_property
    def _index(self) -> Callable[[str], list[Any]]:
        def entries() -> Iterator[tuple[str, Any]]:
            numbers, last_group = count(), None
            for row in (row for chunk in self._context.chunks() for row in self._rows(chunk, numbers)):
                offer, group = {"number": row["number"], "attributes": row["attributes"]}, row.get("group_id")
                if row.get("parent"):
                    yield f"variant of {row['parent']}", offer
                if self._plan.roles.keys() & {"parent", "children"}:
                    yield from ((f"{role} {row[role]}", row) for role in ("item", "key") if row.get(role))
                    yield from ((f"parent of {child}", row["item"]) for child in row["children"])
                if group and row.get("title") and group != last_group:
                    yield f"group {(last_group := group)}", row
                if group and not row.get("item") and (row.get("title") or "price" in row["attributes"]):
                    yield f"unnamed in {group}", offer

        return self._context.make_index(entries())


def _says_yes(words: Words) -> bool:
    return any(letters(word) not in _NO for word in words or ())


def _offer_best(product: Row, variants: list[Row]) -> None:
    """Give a product the lowest price of its variants, and call it in stock if any is."""
    offers = [variant["attributes"] for variant in variants]
    if prices := [offer["price"] for offer in offers if isinstance(offer.get("price"), int | float)]:
        product["attributes"]["price"] = min(prices)
    if stocked := [offer["in_stock"] for offer in offers if "in_stock" in offer]:
        product["attributes"] |= {"in_stock": any(stocked)} | ({"stock": None} if len(offers) > 1 else {})


def _is_on_sale(row: Row) -> bool:
    """Whether today lies within any dates that the sale has. One cell may hold both, as `start/end`."""
    start, *end = re.split(r"/(?=\d{4}-)", row.get("sale_start") or "")
    starts = map(microseconds, readings(start).values())
    ends = map(microseconds, readings(row.get("sale_end") or "".join(end)).values())
    is_switched_on = not row.get("on_sale") or _says_yes(row["on_sale"])
    return is_switched_on and min(starts, default=0) <= now() < max(ends, default=now()) + DAY
