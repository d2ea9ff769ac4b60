"""What completes a cart. A product's page asks the same of a cart that holds just that product."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import short_kernel
from solver.ranking.baskets.sales import ALL_TIME, item_columns
from solver.ranking.baskets.sales import COLUMNS as ITEM_COLUMNS
from solver.ranking.blend import STRANGER, Blend
from solver.ranking.features import signed_log
from solver.ranking.habits import COLUMNS as HABIT_COLUMNS
from solver.ranking.habits import Habits, are_sales
from solver.ranking.history import Entries
from solver.ranking.ranker import MAX_LOGIT
from solver.ranking.table_sums import ABSOLUTE_GAIN, Tables
from solver.stored import Stored, named_under, prefixed

MAX_ITEMS = 50  # the latest of a cart that count
HISTORY_WEIGHT = 1.0  # in the first score, where each table gives at most 1
COSINE_GAIN = 3.0

POOLINGS = "sum", "largest", "length"  # of the weights from the cart's items, in each table
CONTEXT_COLUMNS = "size", "page", "popularity", "rarest", "basket_size"
# With few orders these decide alone, and rank much as counting does.
FIXED_WEIGHTS = {
    "regression.sum": 0.6,
    "counted.sum": 1.2,
    "two_hops.sum": 0.1,
    "item.lasting": 0.3,
    "item.all_time": 0.3,
    "habits.slow_share": 1.0,
    "habits.rhythm": 0.5,
}
_PLAIN_ARRAYS = "vectors", "item_features", "floors", "counts"


class Cart(NamedTuple):
    items: Indices  # int64, of the model
    weights: Floats  # float32: 1, or less for an item that only stands in for one like it
    is_page: bool = False  # whether it is one product's page, where a whole order is still to come
    history: Entries | None = None  # the customer's standing entries
    now: int = 0


@dataclass(frozen=True)
class CartRanker(Stored):
    """Scores all items by a plain sum of the tables, and the best of those by a blend of its own."""

    table_names: Sequence[str]
    tables: Tables  # whose `reaches` are 1 for those that count in the first score
    vectors: Floats  # of length 1 or 0, by who chooses each item; they may have no columns
    item_features: Floats  # (items, the blend's `item_columns`)
    floors: Floats  # each item's first score for an empty cart
    counts: Floats  # how many baskets held each item beside another
    blend: Blend

    @staticmethod
    def columns(table_names: Sequence[str], of_items: Sequence[str] = ITEM_COLUMNS) -> dict[str, float]:
        """Return the blend's columns with their fixed weights."""
        names = [
            *(f"{name}.{pooling}" for name in table_names for pooling in POOLINGS),
            *("vectors.mean", "vectors.largest"),
            *(f"item.{name}" for name in of_items),
            *(f"context.{name}" for name in CONTEXT_COLUMNS),
            STRANGER,
            *(f"habits.{name}" for name in HABIT_COLUMNS),
        ]
        return {name: FIXED_WEIGHTS.get(name, 0.0) for name in names}

    @cached_property
    def basket_sizes(self) -> Floats:
        return self.item_features[:, item_columns(self.blend.columns).index("basket_size")]

    def to_arrays(self) -> dict[str, Array]:
        return {
            "table_names": np.array(self.table_names, str),
            **{name: getattr(self, name) for name in _PLAIN_ARRAYS},
            **prefixed("tables.", self.tables._asdict()),
            **prefixed("blend.", self.blend._asdict()),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "CartRanker":
        names, of_items = arrays["table_names"].tolist(), item_columns(arrays["blend.columns"].tolist())
        return cls(
            table_names=names,
            tables=Tables(**named_under("tables.", arrays)),
            blend=Blend.from_arrays(named_under("blend.", arrays), list(cls.columns(names, of_items))),
            **{name: arrays[name] for name in _PLAIN_ARRAYS},
        )


class CartEvidence:
    """What a ranker says about every item, given one cart. Lists and training share it.

    The cart must hold something. Items are int64, in ascending order.
    """

    def __init__(self, ranker: CartRanker, habits: Habits, cart: Cart) -> None:
        self._ranker, self._habits, self._cart = ranker, habits, cart
        self.scores = _first_scores(ranker.tables, ranker.floors, cart.items, cart.weights)
        self._history = None
        if (own := cart.history) and (
            is_sale := are_sales(own.roles, own.strengths, habits.has_purchases)
        ).any():
            self._history, bought = own, own.items[is_sale]
            counts = np.bincount(bought[bought < len(self.scores)], minlength=1)
            self.scores[: len(counts)] += HISTORY_WEIGHT * np.sqrt(counts / max(counts.max(), 1))

    def features(self, items: Indices) -> Floats:
        """Return a row for each item, with the blend's columns. A stranger's end before those of habits."""
        ranker, cart = self._ranker, self._cart
        shares, popularity = cart.weights / cart.weights.sum(), ranker.item_features[cart.items, ALL_TIME]
        context = (
            np.log(max(cart.weights.sum(), 1)),
            cart.is_page,
            shares @ popularity,
            popularity.min(),
            shares @ ranker.basket_sizes[cart.items],
            self._history is None,
        )
        parts = [
            _pooled(ranker.tables, len(ranker.floors), cart.items, cart.weights, items),
            _cosines(ranker.vectors, cart.items, shares, items),
            ranker.item_features.take(items, 0),
            np.array([context], np.float32).repeat(len(items), 0),
        ]
        if self._history:
            parts.append(self._habits.of_entries(self._history, cart.now, items))
        return np.concatenate(parts, axis=1)

    def chances(self, items: Indices) -> Floats:
        """Estimate the chance that each item is the next to go into the cart."""
        return np.asarray(np.exp(self._ranker.blend.logits(self.features(items)).clip(-MAX_LOGIT, MAX_LOGIT)))

    def contributions(self, items: Indices) -> Floats:
        """Return about how much each of the cart's items raises each of these, shape (cart's, these)."""
        ranker, cart = self._ranker, self._cart
        alone = (
            _pooled(
                ranker.tables,
                len(ranker.floors),
                cart.items[row : row + 1],
                cart.weights[row : row + 1],
                items,
            )
            for row in range(len(cart.items))
        )
        return np.array([each @ ranker.blend.fixed[: each.shape[1]] for each in alone])


@short_kernel
def _first_scores(tables: Tables, floors: Floats, cart: Indices, weights: Floats) -> Floats:
    """Add each table's sums to the floors, as shares of its largest sum outside the cart."""
    scores, sums, size = floors.copy(), np.zeros(len(floors), np.float32), len(floors)
    indptr, targets, values, reaches = tables
    for table, reach in enumerate(reaches):
        if not reach:
            continue
        rows, largest = table * size + cart, np.float32(1e-3)
        for place, row in enumerate(rows):
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                sums[np.uint32(targets[entry])] += weights[place] * values[entry]
        sums[cart] = 0
        for row in rows:
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                largest = max(largest, sums[np.uint32(targets[entry])])
        for row in rows:
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                target = np.uint32(targets[entry])
                scores[target], sums[target] = scores[target] + max(sums[target], np.float32(0)) / largest, 0
    return scores


@short_kernel
def _pooled(tables: Tables, size: int, cart: Indices, weights: Floats, items: Indices) -> Floats:
    """Return the `POOLINGS` of each table's weights from the cart to the items."""
    places = np.zeros(size, np.int32)  # from 1, and 0 for any other item
    for place, item in enumerate(items):
        places[item] = place + 1
    indptr, targets, values, reaches = tables
    features, root = np.empty((len(items), 3 * len(reaches)), np.float32), np.sqrt(max(weights.sum(), 1))
    for table in range(len(reaches)):
        found = np.zeros((len(items) + 1, 3), np.float32)
        for source, row in enumerate(table * size + cart):
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                at = places[np.uint32(targets[entry])]
                if at:
                    value = weights[source] * values[entry]
                    found[at, 0] += value
                    found[at, 1] = max(found[at, 1], value)
                    found[at, 2] += value * abs(value)
        for place in range(len(items)):
            total, largest, squares = found[place + 1, 0], found[place + 1, 1], found[place + 1, 2]
            features[place, 3 * table] = signed_log(np.float32(ABSOLUTE_GAIN * total / root))
            features[place, 3 * table + 1] = signed_log(ABSOLUTE_GAIN * largest)
            features[place, 3 * table + 2] = signed_log(
                ABSOLUTE_GAIN * np.sign(squares) * np.sqrt(abs(squares))
            )
    return features


@short_kernel
def _cosines(vectors: Floats, cart: Indices, shares: Floats, items: Indices) -> Floats:
    """Return each item's mean and largest cosine with the cart's. BLAS would round equal items apart."""
    features, own = np.empty((len(items), 2), np.float32), vectors[cart]
    for place, item in enumerate(items):
        mean, largest = np.float32(0), np.float32(-1)
        for source in range(len(own)):
            cosine = np.float32(0)
            for column in range(vectors.shape[1]):
                cosine += vectors[item, column] * own[source, column]
            mean, largest = mean + shares[source] * cosine, max(largest, cosine)
        features[place, 0], features[place, 1] = COSINE_GAIN * mean, COSINE_GAIN * largest
    return features
