"""An item's attributes. Most are read unasked, so a bad one gets a note, and its row is kept."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import Any

from app.domain import values
from app.domain.values import BadValue, quote_value
from app.files import names
from app.files.table import ATTRIBUTE, MISSING, Cell, ColumnType, Number
from app.files.values.labels import FLAGS, NULLS, WRITTEN_LIST, parse_literal
from app.files.values.numbers import PriceType, is_amount, is_number, without_currency
from app.files.values.timestamps import TimestampType, readings

_AMOUNTS = ("price", "stock", "in_stock")
_TEXTS = ("brand", *names.ATTRIBUTES["link"], *names.ATTRIBUTES["image"])
_CAN_BE_ORDERED = "instock|available|limitedavailability|lowstock|auflager|preorder|(on)?backorder"
_SOLD_OUT = "outofstock|soldout|(un|not)available|notinstock|discontinued|ausverkauft"
_CODE = re.compile(r"^[+]|^-?0[0-9]|[0-9]{16}$(?<![.,][0-9]{16})|[0-9][eE]")  # it would lose digits
_TYPE_CHECKS: dict[str, Callable[[str], object]] = {
    "flag": lambda text: text.lower() in FLAGS and len(text) > 1 and text.isalpha(),
    "number": lambda text: is_amount(text) and not _CODE.search(without_currency(text)),
    "date": lambda text: not is_number(text) and re.search("[0-9]{4}|/", text) and readings(text),
}


class AttributesType(ColumnType):
    """A column of JSON objects, in which a null removes the stored attribute, as it does in a request."""

    is_text = True

    def parse(self, cell: Cell) -> dict[str, Any] | None:
        if isinstance(entries := parse_literal(cell) if isinstance(cell, str) else cell, dict):
            return dict(each for entry in entries.items() if (each := self.checked(*entry)))
        if cell and cell not in NULLS:
            self.report.note("Attributes that are no JSON object were left out", f": {quote_value(cell)}.")
        return None

    def checked(self, name: Any, value: Any) -> tuple[str, Any] | None:
        try:
            return values.parse_attribute_name(name), values.parse_attribute_value(_plain(value), name)
        except BadValue as problem:
            self.report.note("Values that cannot be attributes were left out", f": {problem}.")
            return None


class AttributeType(AttributesType):
    """A column of one attribute, which is typed by its name or by what all its cells hold."""

    is_text = False

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._amounts, self._times = PriceType(*arguments), TimestampType(*arguments)

    def parse(self, cell: Cell) -> Any:
        if cell in ("", [], {}, *NULLS):
            return None
        if isinstance(cell, str) and (self.noun in _AMOUNTS or not isinstance(cell, Number)) and self._type:
            cell = None if cell.strip().lower() in MISSING else self._typed(cell.strip())
        return (checked := self.checked(self.role.removeprefix(ATTRIBUTE), cell)) and checked[1]

    @cached_property
    def _type(self) -> str | None:
        if self.noun in _AMOUNTS or names.is_named(self.noun, _TEXTS):
            return "number" if self.noun in _AMOUNTS else None
        # JSON and Parquet have types of their own for all but dates.
        possible = ["date"] if self.table.has_nulls else list(_TYPE_CHECKS)
        for text in (text for text in self.texts() if text.lower() not in MISSING):
            is_list = WRITTEN_LIST.fullmatch(text) or (re.search(r"\S\|\S", text) and "://" not in text)
            if is_list and not self.table.has_nulls:
                return "list"
            possible = [type for type in possible if _TYPE_CHECKS[type](text)]
        return next(iter(possible), None)

    def _typed(self, text: str) -> Any:
        if self._type == "list":
            return parse_literal(text) if WRITTEN_LIST.fullmatch(text) else re.findall(r"[^|\s][^|]*", text)
        if self._type == "date":  # in ISO 8601, which filters can compare
            with suppress(OverflowError):
                if (moment := self._times.moment(text)) is not None:
                    return values.format_timestamp(moment).removesuffix("T00:00:00Z")
            return text
        word = names.letters(text).rpartition("schemaorg")[2]
        if self.noun != "price" and word.isalpha() and word in FLAGS:
            return FLAGS[word]
        if self.noun != "price" and re.fullmatch(f"{_CAN_BE_ORDERED}|{_SOLD_OUT}", word):
            return not re.fullmatch(_SOLD_OUT, word)
        if (number := self._amounts.parse(text)) is None:
            return text
        return number > 0 if self.noun == "in_stock" else int(number) if number.is_integer() else number


def _plain(value: Any) -> Any:
    """Turn the numbers of JSON and Parquet into real ones, and those in a list into texts."""
    if isinstance(value, Number | Decimal):
        with suppress(ValueError):
            return json.loads(str(value))
    if isinstance(value, list):
        return [each if isinstance(each, dict | list) else str(each) for each in value if each is not None]
    return value
