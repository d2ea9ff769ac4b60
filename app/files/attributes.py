"""An item's attributes: which columns become one, and the type that their values get."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import orjson

from app.errors import Invalid
from app.files import names
from app.files.column_types import FLAGS, NULLS, WRITTEN_LIST, parse_literal
from app.files.numbers import AmountType, is_amount, is_number, without_currency
from app.files.options import ReadOptions
from app.files.table import (
    ATTRIBUTE,
    MISSING,
    Cell,
    Chunk,
    ColumnType,
    Number,
    find_column,
    normalize_name,
    quote_names,
)
from app.files.timestamps import TimestampType, parse_date
from app.records import AttributeValue
from app.values import (
    MAX_ATTRIBUTES,
    BadValue,
    format_timestamp,
    parse_attribute_name,
    parse_attribute_value,
    parse_attributes,
    quote_value,
)

Attributes = dict[str, AttributeValue | None]

# Filters are written against the first four, so they get fixed names. None keeps the column's name.
_USUAL = (
    ("price", names.PRICE),
    ("brand", names.BRAND),
    ("in_stock", names.IN_STOCK),
    ("stock", names.STOCK),
    (None, names.LINK),
    (None, names.IMAGE),
)
_AMOUNTS = ("price", "stock", "in_stock")
_DATE_NAMES = (".*date|expires?|expiry|.*(until|edat)",)
_IN_STOCK = re.compile(
    "(httpsschemaorg|httpschemaorg)?(instock|available|limitedavailability|lowstock|auflager)"
)
_OUT_OF_STOCK = re.compile(
    "(httpsschemaorg|httpschemaorg)?(outofstock|soldout|(un|not)available|notinstock|discontinued|(on)?backorder"
    "|preorder|ausverkauft)"
)
_CODE = re.compile(r"^[+]|^-?0[0-9]|[0-9]{16}$(?<![.,][0-9]{16})|[0-9][eE]")
_JOINED = re.compile(r"\S\|\S")
_FITS: dict[str, Callable[[str], object]] = {
    "flag": lambda text: text.lower() in ("true", "false", "yes", "no", "wahr", "falsch", "vrai", "faux"),
    "day number": lambda text: re.fullmatch(r"[3-5][0-9]{4}(\.[0-9]+)?", text),  # a spreadsheet's
    # Postcodes, telephone numbers and long codes would lose digits as numbers.
    "number": lambda text: is_amount(text) and not _CODE.search(without_currency(text)),
    "date": lambda text: not is_number(text) and re.search("[0-9]{4}|/", text) and parse_date(text),
}


def attribute_columns(
    header: Sequence[str], taken: Mapping[str, int], options: ReadOptions
) -> dict[str, int]:
    """Choose the columns with the usual names, and those that the options ask for."""
    asked = options.attribute_columns or ""
    if asked.lower() == "none":
        return {}
    found: dict[str, int] = {}
    spare = [column for column, name in enumerate(header) if name and column not in taken.values()]
    for name, patterns in _USUAL:
        for column in (at for each in patterns for at in spare if names.is_named(header[at], [each])):
            found[name or _plain_name(header[column])] = column
            break
    if asked.lower() == "all":
        rest = [column for column in spare if column not in found.values()]
        found |= {name: column for column in rest if (name := _plain_name(header[column])) not in found}
    elif asked:
        for name in [asked] if asked in header else filter(None, map(str.strip, asked.split(","))):
            column = _asked_column(name, header, options)
            found[name if find_column(name, header) == column else _plain_name(header[column])] = column
    if len(found) > MAX_ATTRIBUTES:
        raise Invalid(
            f"{len(found)} columns would become attributes, and an item may have {MAX_ATTRIBUTES}. Name "
            f"those that you need, as in {options.usage('attribute_columns', 'NAME,NAME')}."
        )
    return {ATTRIBUTE + name: column for name, column in found.items()}


class AttributesType(ColumnType):
    """Gathers a column of JSON objects, and the columns that each hold one attribute.

    Most are read unasked, so a value that is no attribute gets a note and never makes its row bad.
    """

    is_text = is_free_text = True

    def cells(self, chunk: Chunk) -> list[Cell] | None:
        roles = [role for role in chunk.columns if role == self.role or role.startswith(ATTRIBUTE)]
        rows = zip(*(chunk.columns[role] for role in roles), strict=True)
        return [dict(zip(roles, row, strict=True)) for row in rows] if roles else None

    def parse(self, cell: Cell) -> Attributes | None:
        found: Attributes = {}
        for role, value in cell.items():
            if value is None or value == "":
                continue
            if role == self.role:
                for name, each in self._entries(value).items():
                    self._add(found, name, each)
            elif (value := self._convert(role, value)) is not None:
                self._add(found, role.removeprefix(ATTRIBUTE), value)
        stock = found.get("stock")
        if f"{ATTRIBUTE}stock" in cell and isinstance(stock, int | float):
            found.setdefault("in_stock", stock > 0)
        return parse_attributes(found) if len(found) > MAX_ATTRIBUTES else found or None

    @staticmethod
    def to_csv(values: Sequence[Attributes]) -> list[str]:
        return [orjson.dumps(each).decode() if each else "" for each in values]

    def _add(self, found: Attributes, name: Any, value: Any) -> None:
        try:
            found[parse_attribute_name(name)] = parse_attribute_value(_plain(value), name)
        except BadValue as problem:
            self.report.note(f"Values that cannot be attributes were left out: {problem}.", topic="attribute")

    def _entries(self, cell: Cell) -> dict[Any, Any]:
        if isinstance(cell, str) and cell.startswith("{"):
            cell = parse_literal(cell) or cell
        if isinstance(cell, dict):
            return cell
        if cell and cell not in (*NULLS, "{}"):
            self.report.note(
                f"Attributes that are no JSON object were left out, such as {quote_value(cell)}.",
                topic="object",
            )
        return {}

    def _convert(self, role: str, cell: Cell) -> Any:
        """Type a cell by its attribute's name, or by what the whole column holds."""
        if not isinstance(cell, str):
            return None if cell in ([], {}) else cell
        type = self._type(role, cell)
        if cell in NULLS or (type != "text" and cell.strip().lower() in MISSING):
            return None
        if type == "list":
            listed = parse_literal(cell) if WRITTEN_LIST.fullmatch(cell) else None
            return listed if listed is not None else [*filter(None, map(str.strip, cell.split("|")))]
        if type == "flag":
            return FLAGS[cell.strip().lower()]
        if type in ("date", "day number"):
            return self._date(role, cell)
        return cell if type == "text" else self._amount(role, cell)

    def _type(self, role: str, cell: str) -> str:
        name = role.removeprefix(ATTRIBUTE)
        if name in _AMOUNTS:
            return "number"
        if isinstance(cell, Number) or name == "brand" or names.is_named(name, (*names.LINK, *names.IMAGE)):
            return "text"
        # JSON and Parquet have types of their own for all but dates.
        return type if (type := self._types[role]) == "date" or not self.table.has_nulls else "text"

    def _amount(self, role: str, text: str) -> Any:
        name = role.removeprefix(ATTRIBUTE)
        with suppress(BadValue):
            number = float(text) if isinstance(text, Number) else self._parsers(role)[0].parse(text)
            is_whole = number.is_integer() and abs(number) < 2**53
            return number > 0 if name == "in_stock" else int(number) if is_whole else number
        if name != "price" and (flag := _stock_flag(text)) is not None:
            return flag
        self.report.note(
            f"Some values of {name}, such as {quote_value(text)}, were not understood and were kept as text.",
            topic=role,
        )
        return text

    def _date(self, role: str, text: str) -> str:
        """Spell a date in ISO 8601, which filters can compare."""
        with suppress(OverflowError):
            if (moment := self._parsers(role)[1].moment(text.strip())) is not None:
                return format_timestamp(moment).removesuffix("T00:00:00Z")
        return text

    def _parsers(self, role: str) -> tuple[AmountType, TimestampType]:
        if role not in self._known_parsers:
            arguments = role, self.table, self.options, self.report
            amounts = (_PriceType if role.removeprefix(ATTRIBUTE) in _AMOUNTS else AmountType)(*arguments)
            self._known_parsers[role] = amounts, TimestampType(*arguments)
        return self._known_parsers[role]

    @cached_property
    def _known_parsers(self) -> dict[str, tuple[AmountType, TimestampType]]:
        return {}

    @cached_property
    def _types(self) -> dict[str, str]:
        """Find, in one pass over the file, the type that all values of each column fit."""
        possible: dict[str, list[str]] = {}
        lists = set()
        for chunk in self.table.chunks():
            for role in (role for role in chunk.columns if role.startswith(ATTRIBUTE)):
                texts = {cell.strip() for cell in chunk.columns[role] if isinstance(cell, str)}
                if texts := {text for text in texts if text.lower() not in MISSING}:
                    types = possible.get(role, _candidate_types(role))
                    possible[role] = [type for type in types if all(map(_FITS[type], texts))]
                    lists.update([role] if any(map(_is_list, texts)) else [])
        found = {role: types[0] for role, types in possible.items() if types} | dict.fromkeys(lists, "list")
        return defaultdict(lambda: "text", found)


class _PriceType(AmountType):
    """Prices and stock, which hardly ever have three decimals."""

    def guess_grouping(self, text: str) -> bool:
        other = self.options.usage("decimal_mark", "comma" if "," in text else "point")
        self.report.note(
            f"The mark in the {self.noun} {quote_value(text)} was taken to group thousands. If it marks "
            f"decimals, pass {other}.",
            topic=f"thousands in {self.role}",
        )
        return True


def _candidate_types(role: str) -> list[str]:
    is_date = names.is_named(role.removeprefix(ATTRIBUTE), _DATE_NAMES)
    return [type for type in _FITS if is_date or type != "day number"]


def _is_list(text: str) -> bool:
    return bool(WRITTEN_LIST.fullmatch(text) or (_JOINED.search(text) and "://" not in text))


def _asked_column(name: str, header: Sequence[str], options: ReadOptions) -> int:
    if (column := find_column(name, header)) is not None:
        return column
    if re.fullmatch("[0-9]{1,6}", name) and 1 <= int(name) <= len(header):
        return int(name) - 1
    raise Invalid(
        f"the file has no column {quote_value(name)} for an attribute. Its columns are "
        f"{quote_names(header)}; name some of those, or pass {options.usage('attribute_columns', 'all')}."
    )


def _plain_name(name: str) -> str:
    """Spell a column's name as one word in lower case, which is easy to write in a filter."""
    return re.sub(r"[\s=!<>|:()\[\]\\-]+", "_", name.lower()).strip("_") or name


def _plain(value: Any) -> Any:
    """Turn the numbers of JSON and Parquet into real ones, and those in a list into texts."""
    if isinstance(value, Number):
        try:
            number = json.loads(value)
        except ValueError:
            return str(value)
        return str(value) if isinstance(number, int) and abs(number) >= 2**63 else number
    if isinstance(value, list):
        return [
            str(each) if isinstance(each, str | int | float) else each for each in value if each is not None
        ]
    return value


def _stock_flag(text: str) -> bool | None:
    word = normalize_name(text)
    return True if _IN_STOCK.fullmatch(word) else False if _OUT_OF_STOCK.fullmatch(word) else FLAGS.get(word)
