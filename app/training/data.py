"""The data in the form that training takes, and the passes that find and apply the ratings' scale."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b

import numpy as np

from app.domain.errors import Conflict
from app.domain.event_types import BY_NAME, Meanings
from app.domain.scale import SAMPLE_SIZE, Scale, Values
from app.domain.values import EARLIEST_TIMESTAMP
from app.serving.catalogue.terms import text_rows
from app.snapshot import Outlier
from app.store import Axes, EventEntries, Interactions, Item, RatingEntries, Store
from app.training.variants import Products
from solver import Ratings
from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, PerRow
from solver.kernels.hashing import random_keys, uniform_hash
from solver.ranking import RATING, Log
from solver.ranking.log import ENTRY
from solver.text import Texts

ItemReader = Callable[[Sequence[str]], Iterable[Item]]

EXTREMES = 100  # values from either end that are added to a sample


@dataclass(frozen=True)
class TrainingData:
    """Row r is the user `user_ids[r]` at `user_revisions[r]`. Users and items with ratings come first."""

    user_ids: Sequence[str]
    item_ids: Sequence[str]
    user_keys: Indices
    user_revisions: Indices
    ratings: Ratings | None  # over just those users and items
    log: Log | None = None  # the ratings and the events with their times; without it, the ratings are undated
    event_types: Sequence[str] = ()
    texts: Texts | None = None  # of the items
    meanings: Meanings = BY_NAME
    undated_at: int = 0  # the time that the log has for files' rows without a date
    variant_counts: Mapping[str, int] = field(default_factory=dict)  # the entries of each item in a group

    @cached_property
    def hashes(self) -> tuple[Array, Array]:
        """A uint64 for each user and each item. Unlike a position, it stays the same as others arrive."""
        return _hash_ids(self.user_ids, b"user"), _hash_ids(self.item_ids, b"item")

    @classmethod
    def along(
        cls, axes: Axes, ratings: Ratings | None, log: Log | None, texts: Texts | None
    ) -> "TrainingData":
        users = axes.keys["user_key"], axes.user_revisions
        return cls(
            axes.user_ids,
            axes.item_ids,
            *users,
            ratings,
            log,
            axes.event_types,
            texts,
            axes.meanings,
            axes.undated_at,
        )

    @classmethod
    def of(cls, interactions: Interactions, get_items: ItemReader) -> "TrainingData":
        axes = interactions.axes
        if not axes.user_ids:
            raise no_data()
        entries = log_entries(interactions.ratings, interactions.events, axes.undated_at)
        rated = axes.rated_users, axes.rated_items
        return cls.along(axes, None, None, None).with_entries(entries, rated, axes.item_groups, get_items)

    def with_entries(
        self,
        entries: tuple[Indices, Indices, Array],
        rated: tuple[int, int],
        groups: Mapping[str, str],
        get_items: ItemReader,
    ) -> "TrainingData":
        """Add the log, the ratings and the text. Each group of variants becomes one column.

        Args:
            entries: the rows, the columns and the `ENTRY` records, in no order.
            rated: how many of the users and of the items have ratings.
            groups: the group of each item that has one.
            get_items: reads the items with some ids.
        """
        data = self
        if groups:
            products = Products.of(self.item_ids, rated[1], entries[1], groups, get_items)
            entries, rated = products.pool(*entries), (rated[0], products.rated)
            data = replace(self, item_ids=products.ids, variant_counts=products.variant_counts)
        log = Log.from_entries(*entries, (len(data.user_ids), len(data.item_ids)))
        ratings = log.all_ratings(rated) if rated[0] else None
        return replace(data, ratings=ratings, log=log, texts=text_rows(get_items(data.item_ids)))


def read_training_data(
    store: Store, event_weights: Mapping[str, float] | None = None
) -> tuple[TrainingData, int]:
    """Read one consistent view of the ratings and events, and the change counter that goes with it."""
    interactions = store.read_interactions(event_weights)
    return TrainingData.of(interactions, store.items.get_each), interactions.changes


def log_entries(
    ratings: RatingEntries, events: EventEntries, undated_at: int
) -> tuple[Indices, Indices, Array]:
    """Return the rows, the columns and the records of both together."""
    records = np.zeros(len(ratings.rows) + len(events.rows), ENTRY)
    of_ratings, of_events = np.split(records, [len(ratings.rows)])
    of_ratings["time"], of_ratings["value"], of_ratings["type"] = ratings.times, ratings.values, RATING
    of_events["time"], of_events["value"], of_events["type"] = events.times, events.values, events.types
    is_undated = records["time"] < EARLIEST_TIMESTAMP
    records["order"][is_undated] = (
        records["time"][is_undated] % 256
    )  # the store keeps orders a microsecond apart
    records["time"][is_undated] = undated_at
    return np.append(ratings.rows, events.rows), np.append(ratings.cols, events.cols), records


def no_data() -> Conflict:
    return Conflict(
        "There is nothing to learn from: the ratings and events were all deleted or undone, or are"
        " impressions. Send or import some others, or correct their meanings at /v1/event-types."
    )


def sample_values(ratings: Ratings) -> Values:
    """Return all the values, or of many ratings a sample and the most extreme."""
    row_keys, col_keys = random_keys(ratings.shape, np.random.default_rng(0))
    sample = ratings.by_row.stack(_sample, PerRow(row_keys), col_keys, SAMPLE_SIZE / ratings.count)
    if len(sample) < ratings.count:
        sample = np.append(sample, _extremes(ratings.by_row.stack(_block_extremes)))
    return sample.astype(np.float64)


def find_outliers(data: TrainingData, scale: Scale, limit: int) -> tuple[int, list[Outlier]]:
    """Count the ratings outside the scale, and name the first `limit`."""
    if not data.ratings:
        return 0, []
    counts, rows, cols, values = zip(*data.ratings.by_row.map(_outside, scale, limit), strict=True)
    entries = zip(*(np.concatenate(part)[:limit].tolist() for part in (rows, cols, values)), strict=True)
    return sum(counts), [
        Outlier(user_key=int(data.user_keys[row]), item_id=data.item_ids[col], rating=value)
        for row, col, value in entries
    ]


def clip_ratings(ratings: Ratings, scale: Scale) -> Ratings:
    return ratings.derive(_clip, scale)


def _hash_ids(ids: Sequence[str], kind: bytes) -> Array:
    digests = (blake2b(name.encode(), digest_size=8, person=kind).digest() for name in ids)
    return np.frombuffer(bytearray().join(digests), "<u8")


def _sample(block: Block, row_keys: Array, col_keys: Array, share: float) -> Floats:
    return block.values[uniform_hash(block, row_keys, col_keys) < share]


def _block_extremes(block: Block) -> Floats:
    return _extremes(block.values)


def _extremes(values: Floats) -> Floats:
    if len(values) <= 2 * EXTREMES:
        return values
    ordered = np.partition(values, (EXTREMES - 1, -EXTREMES))
    return np.concatenate([ordered[:EXTREMES], ordered[-EXTREMES:]])


def _outside(block: Block, scale: Scale, limit: int) -> tuple[int, Indices, Indices, Floats]:
    outside = block.select((block.values < scale[0]) | (block.values > scale[1]))
    return len(outside.values), outside.rows[:limit], outside.indices[:limit], outside.values[:limit]


def _clip(block: Block, scale: Scale) -> Block:
    return block.with_values(np.clip(block.values, *scale))
