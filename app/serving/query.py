"""What a list is asked for, and the interface of the scorers that answer it."""

from typing import NamedTuple

from app.serving.catalogue import Catalogue
from app.serving.options import ListOptions
from app.serving.profiles import UserProfile
from solver.arrays import Array, Floats, Indices


class Query(NamedTuple):
    """A list for a user, a visitor or a group, or else one of the items that are similar to an item."""

    catalogue: Catalogue
    options: ListOptions
    profile: UserProfile | None = None
    similar_to: int | None = None  # a position in the catalogue


class Scorer:
    """One signal. An item's score is the sum of all scorers' `scores` times the product of their `factors`.

    A scorer overrides the methods that it needs, and returns None for a query on which it has no say.
    """

    def scores(self, query: Query, eligible: Array) -> Floats | None:
        """Return a new array with a score for each of the catalogue's first positions, such as the model's.

        Only the `eligible` are read. Scores must be positive on any query that has factors. Items that no
        scorer reaches, or whose score is -inf, follow all others.
        """
        return None

    def factors(self, query: Query, items: Indices) -> Floats | None:
        """Return a factor from 0 to 1 for each of the `items`, which are positions.

        A factor can only lower a score, so it is asked for only for the items that may still reach the page.
        """
        return None

    def contributions(self, query: Query, items: Indices) -> Floats | None:
        """Return how much each rated item of the profile raises each of the `items`, shape (rated, items).

        In a blend, the unit is the logarithm of the score.
        """
        return None
