"""Keyset pagination. A cursor names the last entry seen, so writes between pages shift nothing."""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from app.domain.errors import Fault, Invalid

T = TypeVar("T")

SEPARATOR = "\n"  # no id holds one


@dataclass(frozen=True)
class Page(Generic[T]):
    entries: list[T]
    next_cursor: str | None


def make_page(entries: list[T], limit: int, position: Callable[[T], tuple[str, ...]]) -> Page[T]:
    """Make a page from up to `limit + 1` entries. The extra one shows that another page follows."""
    if len(entries) <= limit:
        return Page(entries, None)
    text = SEPARATOR.join(("", *position(entries[limit - 1])))
    return Page(entries[:limit], base64.urlsafe_b64encode(text.encode()).decode().rstrip("="))


def decode_cursor(cursor: str, length: int) -> list[str]:
    """Return the `length` ids that a cursor holds, or raise Invalid."""
    try:
        text = base64.b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True).decode()
    except ValueError:
        text = ""
    lead, *position = text.split(SEPARATOR)
    if lead or len(position) != length or "\0" in text:
        raise _bad_cursor()
    return position


def cursor_number(text: str) -> int:
    """Return a part of a cursor that holds a whole number, or raise Invalid."""
    if not re.fullmatch(r"-?[0-9]{1,19}", text) or abs(int(text)) >= 2**63:
        raise _bad_cursor()
    return int(text)


def _bad_cursor() -> Invalid:
    message = "is not a next_cursor of this listing. Pass one unchanged, or leave it out to start again."
    return Invalid(f"The cursor {message}", [Fault("query.cursor", message)])
