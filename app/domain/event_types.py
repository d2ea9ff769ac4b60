"""What each type of event means and weighs: as its owner chose, as the settings weigh it, or by its name.

`solver/ranking/netting.py` has what each meaning then does to a user's history.
"""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from app.domain.values import DEFAULT_EVENT_TYPE

Meaning = Literal["impression", "view", "intent", "undo", "purchase", "return", "dislike"]

MAX_EVENT_TYPES = 100  # in one database

WEIGHTS: dict[Meaning, float] = {
    "impression": 0.0,
    "view": 1.0,
    "intent": 1.5,
    "undo": 0.0,
    "purchase": 2.0,
    "return": -1.0,
    "dislike": -1.0,
}

# The words of type names, by what they say. They cover GA4, Segment, Shopify, Klaviyo and Recombee.
WORDS = {
    "shown": "impression shown exposure expose display",
    "list": "list",
    "listing": "collection promotion result search filter",
    "view": "view visit open read play listen watch seen interaction detail review active",
    "click": "click select tap",
    "cart": "cart basket bag trolley",
    "checkout": "checkout",
    "payment": "payment shipping",
    "wish": "wish wishlist watchlist playlist like love favorite favourite fav save bookmark share download"
    " upvote",
    "add": "add addition",
    "remove": "remove removal delete un undo clear",
    "start": "begin start initiate step create",
    "complete": "complete success",
    "buy": "purchase buy bought order transaction booking booked sale sold paid",
    "subscribe": "subscribe subscription",
    "status": "fulfill fulfil shipped deliver fail update",
    "return": "return refund cancel cancelled cancellation chargeback",
    "dislike": "dislike skip skipped hide hidden dismiss downvote",
    "thumb": "thumb",
    "negative": "down not",
    "interest": "interest",
    "": "item product page content site portion info contact address place enter submit submitted set up"
    " to from on",
}
_SENSES = {
    word + ending: sense
    for ending in ("ing", "ed", "d", "s", "")
    for sense, words in WORDS.items()
    for word in words.split()
    if len(word) > 2 or not ending
}
_UNKNOWN = "?"


class Meanings(NamedTuple):
    """The meaning and the weight of any type, also of one that nobody has sent yet."""

    chosen: Mapping[str, Meaning]  # by the owner
    weights: Mapping[str, float]  # from the settings

    def of(self, name: str) -> Meaning:
        if chosen := self.chosen.get(name):
            return chosen
        meaning, weight = guess_meaning(name) or "view", self.weights.get(name)
        if weight is None or _suits(weight, meaning):
            return meaning
        return "view" if weight > 0 else "dislike" if weight < 0 else "impression"

    def weight(self, name: str) -> float:
        meaning, weight = self.of(name), self.weights.get(name)
        return weight if weight is not None and _suits(weight, meaning) else WEIGHTS[meaning]

    def is_unexplained(self, name: str) -> bool:
        """Tell whether a type is a view only because nothing says what it is, so that it may be a sale."""
        says_nothing = name == DEFAULT_EVENT_TYPE or not guess_meaning(name)
        return says_nothing and name not in self.chosen and self.of(name) == "view"

    def is_cart(self, name: str) -> bool:
        """Tell whether a type puts its item in a cart, as against a like or a wish list."""
        senses = _senses(name)
        is_named = not senses.isdisjoint(("cart", "checkout", "payment")) or senses - {""} == {"add"}
        return is_named and self.of(name) == "intent"


BY_NAME = Meanings({}, {})


def is_usual(name: str) -> bool:
    """Tell whether a name has a meaning, and holds nothing else, such as a number or a page's name."""
    return bool(guess_meaning(name)) and _UNKNOWN not in _senses(name)


@lru_cache(4096)
def guess_meaning(name: str) -> Meaning | None:
    """Return what the words of a name say, or None if they say nothing."""
    senses = _senses(name)

    def has(*wanted: str) -> bool:
        return not senses.isdisjoint(wanted)

    # "Product Added" and "Product Removed" are about the cart, but `filter_removed` is not.
    is_bare, is_kept_somewhere = senses <= {"add", "remove", ""}, has("cart", "checkout", "wish")
    is_kept_somewhere |= has("list") and has("add", "remove")
    if has("shown") and not has("click", "buy", "add"):
        return "impression"
    if has("dislike") or (has("negative") and has("thumb", "interest")):
        return "view" if has("remove") else "dislike"
    if has("remove", "return") and is_kept_somewhere:
        return "undo"
    if has("remove"):
        return "return" if has("buy") else "undo" if is_bare or has("subscribe") else None
    if has("add") and (is_bare or is_kept_somewhere):
        return "intent"
    if has("list", "listing") and not (has("click", "buy") or is_kept_somewhere):
        return "impression"
    if has("view", "click"):
        return "view"
    if has("return"):
        return "return"
    if has("status") and has("buy", "checkout", "payment"):  # an order's later news is no second purchase
        return "impression"
    if has("checkout") and not has("start") and (has("complete") or senses == {"checkout"}):
        return "purchase"
    if has("buy", "subscribe"):
        return "purchase"
    return "intent" if is_kept_somewhere or has("payment", "thumb") else None


def _suits(weight: float, meaning: Meaning) -> bool:
    """Tell whether a weight has the meaning's sign. An undo may have a negative one, which does nothing."""
    usual = WEIGHTS[meaning]
    return weight <= 0 if meaning == "undo" else weight * usual > 0 or weight == usual


@lru_cache(4096)
def _senses(name: str) -> frozenset[str]:
    parts = re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", name))  # full-width letters too
    return frozenset().union(*(_split(part) or {_UNKNOWN} for part in parts))


@lru_cache(4096)
def _split(letters: str) -> frozenset[str] | None:
    """Cut letters into known words, since `AddToCart` is stored as `addtocart`. None if some are left."""
    if letters in _SENSES:
        return frozenset([_SENSES[letters]])
    for end in range(len(letters) - 2, 1, -1):
        if letters[:end] in _SENSES and (rest := _split(letters[end:])):
            return rest | {_SENSES[letters[:end]]}
    return None
