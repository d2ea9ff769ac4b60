"""The columns of ids, text, lists and flags."""

import ast
import json
import re
import warnings
from contextlib import suppress
from functools import cached_property
from typing import Any

from app.domain import values
from app.domain.values import MAX_DESCRIPTION_LENGTH, BadValue, quote_value
from app.files import names
from app.files.table import Cell, ColumnType, Spoiled

NULLS = ("\\N", "NULL")
FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "ja", "oui"), True)
FLAGS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "nein", "non"), False)
WRITTEN_LIST = re.compile(r"""\[\s*(?:["'{\[].*)?\]""", re.DOTALL)
_ODD_ID = re.compile(r"\n(#N/A|#REF!|#VALUE!|\d[.,]\d+E\+\d\d|\d+\.0)\n")


class IdType(ColumnType):
    """Ids, which are kept exactly as written."""

    is_text = True

    def parse(self, cell: Cell) -> str | None:
        if cell == "":
            return "" if self.role == "group_id" else None
        return values.parse_id(cell, self.noun.removesuffix(" id") + " id")

    def parse_all(self, cells: list[Cell]) -> list[str] | None:
        if not (distinct := values.plain_ids(cells)) or Spoiled in map(type, distinct):
            return None
        if odd := _ODD_ID.search("\n".join(["", *distinct, ""])):
            self.report.note("Ids were kept as written, though some look spoiled", f", as {odd[1]} does.")
        return list(map(str, cells))


class TextType(ColumnType):
    """Types, titles and descriptions. A description never makes its row invalid."""

    is_text = True

    def parse(self, cell: Cell) -> str | None:
        if self.role == "type":
            return values.parse_event_type(cell) if cell != "" else None
        if self.role != "description":
            return values.parse_title(cell)
        text = "\n".join(map(str, cell)) if isinstance(cell, list) else str(cell)  # paragraphs
        if len(text) > MAX_DESCRIPTION_LENGTH:
            self.report.note(f"Long descriptions were cut to {MAX_DESCRIPTION_LENGTH:,} characters.")
        return values.UNSTORABLE.sub("", text[:MAX_DESCRIPTION_LENGTH]) if cell != [] else None


class WordsType(ColumnType):
    """The filled cells of several columns, such as statuses or a variant's options."""

    takes_all = True

    def parse(self, cell: Cell) -> tuple[str, ...] | None:
        return tuple(str(part) for part in cell if part not in (None, "", *NULLS)) or None


class CategoriesType(ColumnType):
    """Lists of names: a real list, one written out as text, or names joined by a separator."""

    is_text = True

    def parse(self, cell: Cell) -> tuple[str, ...] | None:
        if cell in NULLS:
            return None
        if isinstance(cell, str):
            cell = parse_literal(cell) if WRITTEN_LIST.fullmatch(cell) else self._split(cell)
        if isinstance(cell, list):  # perhaps of lists, or of entries such as {"id": 18, "name": "Drama"}
            flat = [each for entry in cell for each in (entry if isinstance(entry, list) else [entry])]
            cell = [each.get("name") if isinstance(each, dict) else str(each) for each in flat if each]
        return values.parse_categories(cell)

    def _split(self, text: str) -> list[str]:
        separator = "|"
        if re.fullmatch(r"\[[^\[\]|]*\]|\{[^|]*\}", text):  # a list as Spark or PostgreSQL prints it
            text, separator = text[1:-1].replace('"', ""), ","
        elif ("," in text or ";" in text) and (separator := self._separator) != "|":
            self.report.note(f"Categories were split at {quote_value(separator)}.")
        return [name.strip() for name in text.split(separator)]

    @cached_property
    def _separator(self) -> str:
        """Names may hold commas, so those count only if the file has no other separator."""
        joined = (text for text in self.texts() if not WRITTEN_LIST.fullmatch(text))
        marks = {mark for text in joined for mark in "|;" if mark in text}
        holds_one = names.is_named(self.report.columns[self.role], [".*category(name)?"])
        return "|" if "|" in marks else ";" if marks else "|" if holds_one else ","


class FlagType(ColumnType):
    def parse(self, cell: Cell) -> bool | None:
        if (flag := FLAGS.get(str(cell).strip().lower())) is None and cell not in ("", *NULLS):
            raise BadValue(f"the {self.role} flag {quote_value(cell)} is neither true nor false")
        return flag


def parse_literal(text: str) -> Any:
    """Read JSON, or a value as Python prints it and pandas leaves it in a cell. Else keep the text."""
    with warnings.catch_warnings(action="ignore"):  # of unknown escapes, which stay as they are
        for read in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                return read(text)
    return text
