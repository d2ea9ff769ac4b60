"""What a list is asked for, and the interface of the scorers that answer it."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.options import ListOptions
from app.serving.profiles.profile import UserProfile
from app.serving.profiles.subjects import Kind
from solver.arrays import Array, Floats, Indices

OWN_KINDS = "again", "recent"  # which hold only the user's own items
BASKET_KINDS = "together", "cart"
FOR_EVERYONE = "similar", "together", "trending", "bestsellers"  # which need no user


class CartItem(NamedTuple):
    position: int
    sources: Indices  # the model's items that speak for it: itself, or those that it borrows from
    weights: Floats


class Query(NamedTuple):
    """One list: its kind, and the profile or the item that it is for."""

    catalogue: Catalogue
    options: ListOptions
    profile: UserProfile | None = None
    kind: Kind = "personal"  # `rank` is `personal` here, and `bestsellers` is `trending`
    item: int | None = None  # for `similar` and `together`: a position in the catalogue
    event_type: str | None = None  # for `trending`: the type or meaning that alone counts
    pinned: Sequence[int] = ()  # the slots of the items that a row adds, which count against its caps
    cart: Sequence[CartItem] = ()  # for `together` and `cart`, if orders have anything to say of it
    shared_as: Hashable = None  # tells it from other lists, if it is the same for everyone

    @property
    def similar_to(self) -> int | None:
        return self.item if self.kind == "similar" else None

    @property
    def is_similar_to_new_item(self) -> bool:
        """Whether it asks for the items similar to one that the model does not know."""
        return self.similar_to is not None and self.similar_to >= self.catalogue.model_size

    @property
    def is_blended(self) -> bool:
        """Whether the order is by what the profile is likely to choose and like."""
        return self.options.order == "blend" and self.kind in ("personal", *BASKET_KINDS) and not self.cart


class Scorer:
    """One way to score items, made for one query.

    An item's score is the sum of all scorers' `scores`. The best `POOL` positive ones are the candidates,
    whose scores are multiplied by all scorers' `factors`. The other items follow them.

    A scorer may read the model, the profile and the items' categories. A user's top items are cached until
    one of those changes, so whatever depends on other fields of an item belongs in `rules.py`.
    """

    has_factors = False

    def scores(self, eligible: Array) -> Floats | None:
        """Return a new array of scores, indexed by position. It may end after the model's items.

        Only the `eligible` are read. Items that no scorer reaches, or whose score is -inf, follow all others.
        """
        return None

    def factors(self, items: Indices) -> Floats:
        """Return a positive factor for each of the candidates, which are positions in ascending order."""
        raise NotImplementedError

    def contributions(self, items: Indices) -> Floats | None:
        """Return how much each of the profile's `items` raises each of these, shape (profile's, these).

        In a blend, the unit is the logarithm of the score.
        """
        return None
