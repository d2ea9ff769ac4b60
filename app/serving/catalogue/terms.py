"""An item's title, description, categories and attributes as hashed terms, in any language."""

import html
import re
import unicodedata
from array import array
from collections.abc import Iterable, Sequence
from functools import lru_cache
from zlib import crc32

import numpy as np

from app.store import Item, Store
from solver.arrays import Indices
from solver.text import Texts, tfidf

MAX_DESCRIPTION = 4_000  # characters that are read; the start of a text says what it is about

# Thai, Lao, Tibetan, Myanmar, Khmer, kana and Han have no spaces, and Korean joins particles to its words.
_HAN = "\u3400-\u9fff\U00020000-\U0003ffff"
_UNSPACED = re.compile(f"([\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\uac00-\ud7af{_HAN}]+)")
_IDEOGRAPH = re.compile(f"[{_HAN}]")
# The accents of Latin, Greek, Cyrillic, Hebrew and Arabic. In other scripts, marks are part of a word.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05c7\u0610-\u061a\u0640\u064b-\u065f\u0670\ufe00-\ufe0f]")
_UNDECOMPOSED = {"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"}
_MARKUP = re.compile(r"</?[a-zA-Z][^<>]*>|\b(?:https?://|www\.)[!-~]+")
_LINK = re.compile(r"^(?:/|www\.|data:)|://|\.(?:jpe?g|png|gif|webp|avif|svg|html?|php|pdf)(?:$|\?)", re.I)
_COMMERCIAL = re.compile(
    r"(?<![a-z])(?:price|cost|msrp|discount|sale|currency|shipping|(?:in)?stock|availab[a-z]*|inventory"
    r"|quantity|qty|url|link|image|img|thumbnail)s?(?![a-z])"
)


class _Letters(dict[int, str]):
    """A table for `str.translate` that keeps letters, marks and digits, and makes spaces of the rest."""

    def __missing__(self, code: int) -> str:
        kept = unicodedata.category(character := chr(code))[0] in "LMN"
        return self.setdefault(code, _UNDECOMPOSED.get(character, character) if kept else " ")


_LETTERS = _Letters({ord("'"): "", ord("’"): ""})
_ASCII_LETTERS = bytes(code if code < 128 and chr(code).isalnum() else 32 for code in range(256)).lower()


def read_text(store: Store, item_ids: Sequence[str]) -> Texts | None:
    """Return the TF-IDF row of each of these items, or None if no two of them share a term."""
    return text_rows(store.items.get_each(item_ids))


def text_rows(items: Iterable[Item]) -> Texts | None:
    """As `read_text`, for items that are at hand."""
    texts = tfidf(*hash_terms(items))
    return texts if texts.rows.nnz > len(texts.hashes) else None


def hash_terms(items: Iterable[Item]) -> tuple[Indices, Indices]:
    """Return where each item's terms start, with one more entry for the end, and the terms' hashes.

    A term is repeated as often as it occurs. Hashes are the same in every process.
    """
    starts, hashes = array("q", [0]), array("I")
    for item in items:
        hashes.extend(map(crc32, split_terms(_text_of(item))))
        starts.append(len(hashes))
    return np.asarray(starts), np.asarray(hashes)


def split_terms(text: str) -> list[bytes]:
    """Return the words without case and accents. Text without spaces gives pairs of characters instead."""
    if text.isascii():
        return text.encode().translate(_ASCII_LETTERS, b"'").split()
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold())
    parts = _UNSPACED.split(unicodedata.normalize("NFC", plain).translate(_LETTERS))
    terms = " ".join(parts[::2]).split()
    for run in parts[1::2]:
        terms += [run[start : start + 2] for start in range(max(len(run) - 1, 1))]
        terms += _IDEOGRAPH.findall(run) if len(run) > 1 else ()  # a single one is often a word
    return [term.encode() for term in terms]


def _text_of(item: Item) -> str:
    """Join the title, the categories, the descriptive attributes and the description."""
    parts = [item.title or "", *item.categories]
    for name, value in item.attributes.items():
        if _is_descriptive(name):
            if isinstance(value, str):
                parts.append(_descriptive_text(value))
            elif isinstance(value, list | tuple):
                parts += map(_descriptive_text, value)
            elif value is True:
                parts.append(name)
    if item.description:
        # The title again, so that a long description does not drown it.
        parts += parts[0], html.unescape(_MARKUP.sub(" ", item.description[:MAX_DESCRIPTION]))
    return " ".join(parts)


@lru_cache(1024)
def _is_descriptive(name: str) -> bool:
    """Tell whether an attribute may say what an item is, unlike its price, its stock or a link."""
    return not _COMMERCIAL.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


@lru_cache(4096)
def _descriptive_text(value: str) -> str:
    """Return an attribute's value, unless it is a link or mostly digits, as codes and dates are."""
    value = value[:MAX_DESCRIPTION]
    return (
        "" if _LINK.search(value) or sum(map(str.isdigit, value)) >= sum(map(str.isalpha, value)) else value
    )
