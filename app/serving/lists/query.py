"""What a list is asked for, and the interface of the scorers that answer it."""

from typing import NamedTuple

from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.options import ListOptions
from app.serving.profiles.profile import UserProfile
from solver.arrays import Array, Floats, Indices


class Query(NamedTuple):
    """A list for a user, a visitor or a group, or else one of the items that are similar to an item."""

    catalogue: Catalogue
    options: ListOptions
    profile: UserProfile | None = None
    similar_to: int | None = None  # a position in the catalogue
    trending: bool = False  # what is popular now, in place of what suits the profile

    @property
    def is_similar_to_new_item(self) -> bool:
        """Whether it asks for the items similar to one that the model does not know."""
        return self.similar_to is not None and self.similar_to >= self.catalogue.model_size

    @property
    def is_blended(self) -> bool:
        """Whether the order is by what the profile is likely to choose and like."""
        return self.options.order == "blend" and not self.trending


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
