"""An item's attributes: which columns become one, and the type that their values get."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import orjson

from app.domain.errors import Invalid
from app.domain.records import AttributeValue
from app.domain.values import (
    MAX_ATTRIBUTES,
    BadValue,
    format_timestamp,
    parse_attribute_name,
    parse_attribute_value,
    parse_attributes,
    quote_value,
)
from app.files import names
from app.files.column_types import FLAGS, NULLS, WRITTEN_LIST, parse_literal
from app.files.numbers import AmountType, is_amount, is_number, without_currency
from app.files.options import ReadOptions
from app.files.samples import SAMPLE_ROWS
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

Attributes = dict[str, AttributeValue | None]

# Filters are written against the first four, so they get fixed names. None keeps the column's name.
_USUAL_ATTRIBUTES = (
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
_PLAIN_AMOUNT = re.compile(r"[0-9]+(\.[0-9][0-9]?)?")
_JOINED = re.compile(r"\S\|\S")
_TYPE_CHECKS: dict[str, Callable[[str], object]] = {
    "flag": lambda text: text.lower() in ("true", "false", "yes", "no", "wahr", "falsch", "vrai", "faux"),
    "day number": lambda text: re.fullmatch(r"[3-5][0-9]{4}(\.[0-9]+)?", text),  # a spreadsheet's date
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
    for name, patterns in _USUAL_ATTRIBUTES:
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

    Most are read without being asked for, so an invalid value is left out with a note, and its row is kept.
    """

    is_text = is_free_text = True

    def cells(self, chunk: Chunk) -> list[Cell] | None:
        """Gather each row's attributes."""
        roles = [role for role in chunk.columns if role.startswith(ATTRIBUTE)]
        if not roles and self.role not in chunk.columns:
            return None
        rows = [self._entries(cell) for cell in chunk.columns.get(self.role) or [None] * len(chunk.lines)]
        for role in roles:
            if role not in self._columns:
                self._columns[role] = _AttributeColumn(role, self)
            column = self._columns[role]
            for row, value in zip(rows, column.convert(chunk.columns[role]), strict=True):
                if value is not None:
                    row[column.noun] = value
                    if column.noun == "stock" and isinstance(value, int | float):
                        row.setdefault("in_stock", value > 0)
        return rows

    def parse(self, cell: Cell) -> Attributes | None:
        return parse_attributes(cell) if len(cell) > MAX_ATTRIBUTES else cell or None

    @staticmethod
    def to_csv(values: Sequence[Attributes]) -> list[str]:
        return [orjson.dumps(each).decode() if each else "" for each in values]

    def checked(self, name: Any, value: Any) -> AttributeValue | None:
        """Return a value as it is stored, or None with a note if it cannot be."""
        try:
            return parse_attribute_value(_plain(value), parse_attribute_name(name))
        except BadValue as problem:
            self.report.note(f"Values that cannot be attributes were left out: {problem}.", topic="attribute")
            return None

    def _entries(self, cell: Cell) -> Attributes:
        if isinstance(cell, str) and cell.startswith("{"):
            cell = parse_literal(cell) or cell
        if isinstance(cell, dict):
            # A null removes the stored attribute, as it does in a request.
            entries = {
                name: self.checked(name, "" if value is None else value) for name, value in cell.items()
            }
            return {
                name: None if cell[name] is None else value
                for name, value in entries.items()
                if value is not None
            }
        if cell and cell not in (*NULLS, "{}"):
            self.report.note(
                f"Attributes that are no JSON object were left out, such as {quote_value(cell)}.",
                topic="object",
            )
        return {}

    @cached_property
    def _columns(self) -> dict[str, "_AttributeColumn"]:
        return {}

    @cached_property
    def types(self) -> dict[str, "_TypeFinder"]:
        """Find, in one pass over the file, the type that all values of each column fit."""
        found: dict[str, _TypeFinder] = {}
        for chunk in self.table.chunks():
            for role in (role for role in chunk.columns if role.startswith(ATTRIBUTE)):
                found.setdefault(role, _TypeFinder(role)).add(chunk.columns[role])
        return found


class _TypeFinder:
    """Narrows down the types that all values of a column fit."""

    def __init__(self, role: str) -> None:
        is_date = names.is_named(role.removeprefix(ATTRIBUTE), _DATE_NAMES)
        self._possible = [type for type in _TYPE_CHECKS if is_date or type != "day number"]
        self._has_lists = False
        self._sample: list[str] = []
        self._first_non_number: str | None = None

    def add(self, cells: list[Cell]) -> None:
        stripped = dict.fromkeys(cell.strip() for cell in cells if isinstance(cell, str))
        texts = [text for text in stripped if text.lower() not in MISSING]
        self._sample += texts[: SAMPLE_ROWS - len(self._sample)]
        self._has_lists = self._has_lists or any(map(_is_list, texts))
        fitting = [type for type in self._possible if all(map(_TYPE_CHECKS[type], texts))]
        if "number" in self._possible and "number" not in fitting:
            self._first_non_number = next((text for text in texts if not is_amount(text)), None)
        self._possible = fitting

    @property
    def type(self) -> str:
        if self._has_lists:
            return "list"
        return self._possible[0] if self._sample and self._possible else "text"

    @property
    def stray_text(self) -> str | None:
        """The first value that is no number, in a column that is text only because of a few such."""
        is_mostly_numbers = sum(map(is_amount, self._sample)) >= 0.75 * len(self._sample)
        return self._first_non_number if self.type == "text" and is_mostly_numbers else None


class _AttributeColumn:
    """Types the cells of one attribute, by its name or by what the whole column holds."""

    def __init__(self, role: str, owner: AttributesType) -> None:
        self._role, self._owner, self.noun = role, owner, role.removeprefix(ATTRIBUTE)
        arguments = role, owner.table, owner.options, owner.report
        self._amounts = (_PriceType if self.noun in _AMOUNTS else AmountType)(*arguments)
        self._times = TimestampType(*arguments)

    def convert(self, cells: list[Cell]) -> list[AttributeValue | None]:
        """Convert each distinct text once. None leaves a stored attribute as it is."""
        known = {cell: self._value(cell) for cell in {cell for cell in cells if type(cell) is str}}
        return [known[cell] if type(cell) is str else self._value(cell) for cell in cells]

    def _value(self, cell: Cell) -> AttributeValue | None:
        if cell in (None, "", [], {}, *NULLS):
            return None
        if isinstance(cell, str) and (self.noun in _AMOUNTS or not isinstance(cell, Number)):
            cell = self._typed(cell)
        return self._owner.checked(self.noun, cell)

    def _typed(self, text: str) -> Any:
        if self._type == "text":
            return text
        if text.strip().lower() in MISSING:
            return None
        if self._type == "list":
            listed = parse_literal(text) if WRITTEN_LIST.fullmatch(text) else None
            return listed if listed is not None else [*filter(None, map(str.strip, text.split("|")))]
        if self._type == "flag":
            return FLAGS[text.strip().lower()]
        return self._amount(text) if self._type == "number" else self._date(text)

    @cached_property
    def _type(self) -> str:
        if self.noun in _AMOUNTS:
            return "number"
        if self.noun == "brand" or names.is_named(self.noun, (*names.LINK, *names.IMAGE)):
            return "text"
        found = self._owner.types[self._role]
        if self._owner.table.has_nulls:  # JSON and Parquet have types of their own for all but dates
            return "date" if found.type == "date" else "text"
        if stray := found.stray_text:
            remark = f"All values of {self.noun} were kept as text, since {quote_value(stray)} is no number."
            self._owner.report.note(remark)
        return found.type

    def _amount(self, text: str) -> Any:
        with suppress(BadValue):
            is_plain = isinstance(text, Number) or _PLAIN_AMOUNT.fullmatch(text)
            number = float(text) if is_plain else self._amounts.parse(text)
            if self.noun == "in_stock":
                return number > 0
            return int(number) if number.is_integer() and abs(number) < 2**53 else number
        if self.noun != "price" and (flag := _stock_flag(text)) is not None:
            return flag
        self._owner.report.note(
            f"Some values of {self.noun}, such as {quote_value(text)}, were not understood and were kept "
            "as text.",
            topic=self._role,
        )
        return text

    def _date(self, text: str) -> str:
        """Spell a date in ISO 8601, which filters can compare."""
        with suppress(OverflowError):
            if (moment := self._times.moment(text.strip())) is not None:
                return format_timestamp(moment).removesuffix("T00:00:00Z")
        return text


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
