"""The signals of one fit and their blend, and what they make of one user's history."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block
from solver.ranking.blend import Blend
from solver.ranking.features import Features, History
from solver.ranking.habits import WIDTH as HABIT_WIDTH
from solver.ranking.habits import Habits, has_events_for
from solver.ranking.item_vectors import Vectors
from solver.ranking.signals import signal_modules
from solver.ranking.table_sums import DISLIKE_TABLES, Tables, TableSums, pack_tables, table_columns
from solver.ranking.tables import Signal, Table
from solver.ranking.trends import Trends
from solver.ranking.user_features import MARGIN_GAIN, PERSONAL_GAIN, USER_FEATURES
from solver.stored import Stored, named_under, prefixed

POOL = 300  # candidates that the blend scores
POPULARITY_WEIGHT, POPULARITY_POWER = 0.25, 0.7  # in the first score
MAX_LOGIT = 60.0  # so that no chance is zero or infinite
NO_HABITS = Habits.unlearned(has_purchases=False)


@dataclass(frozen=True)
class Ranker(Stored):
    """Scores items in two stages: all by a plain sum of the tables, and the best of those by the blend.

    The blend's columns are those of the tables, of the other `signals`, of the trends, of the user
    and of their habits.
    """

    table_names: Sequence[str]
    tables: Tables
    signals: Sequence[Features]
    trends: Trends
    habits: Habits
    blend: Blend

    @classmethod
    def of(
        cls,
        signals: Iterable[Signal],
        trends: Trends,
        users: Indices,
        habits: Habits = NO_HABITS,
        budget: float = np.inf,
    ) -> "Ranker":
        """Return the ranker whose blend has only the fixed weights.

        Args:
            signals: over the same items. From an iterator, each table is freed once copied.
            trends: of those items.
            users: how many users each item has.
            habits: what is known of buying those items again.
            budget: the most weights that the tables may hold together.
        """
        tables, others = _by_kind(signals)
        names = [table.name for table in tables]
        blend = Blend.untrained(columns_of(names, [*others, trends]))
        return cls(names, pack_tables(tables, users, budget), others, trends, habits, blend)

    @property
    def size(self) -> int:
        return len(self.trends.popularity)

    @cached_property
    def floors(self) -> Floats:
        """Each item's first score for a user without a history."""
        return np.asarray(POPULARITY_WEIGHT * self.trends.popularity**POPULARITY_POWER, np.float32)

    @cached_property
    def dislike_rows(self) -> Indices:
        """The first row of each table through which a dislike lowers other items."""
        places = [place for place, name in enumerate(self.table_names) if name in DISLIKE_TABLES]
        return self.size * np.array(places, np.int64)

    @property
    def spectral_rank(self) -> int:
        spectral = (each for each in self.signals if each.name == "spectral" and isinstance(each, Vectors))
        return sum(int(each.vectors.any(0).sum()) for each in spectral)

    def table(self, name: str) -> Block:
        """Return a view of one table's weights, which is empty if there is none of that name."""
        indptr, targets, weights, _ = self.tables
        bounds: Indices = np.zeros(self.size + 1, np.int64)
        if name in self.table_names:
            bounds = indptr[self.table_names.index(name) * self.size :][: self.size + 1]
        own = slice(bounds[0], bounds[-1])
        return Block(0, bounds - bounds[0], targets[own], weights[own])

    def to_arrays(self) -> dict[str, Array]:
        arrays = {
            "table_names": np.array(self.table_names, str),
            "signal_kinds": np.array([type(each).__name__ for each in self.signals], str),
            **prefixed("tables.", self.tables._asdict()),
            **prefixed("trends.", self.trends.to_arrays()),
            **prefixed("habits.", self.habits.to_arrays()),
            **prefixed("blend.", self.blend._asdict()),
        }
        for place, signal in enumerate(self.signals):
            arrays |= prefixed(f"signals.{place}.", signal.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Ranker":
        signal_modules()  # importing them makes their kinds of features known
        names, trends = arrays["table_names"].tolist(), Trends.from_arrays(named_under("trends.", arrays))
        signals = [
            Features.kinds[kind].from_arrays(named_under(f"signals.{place}.", arrays))
            for place, kind in enumerate(arrays["signal_kinds"].tolist())
        ]
        blend = Blend.from_arrays(named_under("blend.", arrays), list(columns_of(names, [*signals, trends])))
        habits = Habits.from_arrays(named_under("habits.", arrays))
        return cls(names, Tables(**named_under("tables.", arrays)), signals, trends, habits, blend)


class Evidence:
    """What a ranker's signals say about every item, given one user's history. Lists and training share it.

    Items are int64, in ascending order.
    """

    def __init__(self, ranker: Ranker, history: History, with_habits: bool = True) -> None:
        self.history, self._blend, self._habits = history, ranker.blend, ranker.habits
        self._with_habits = with_habits
        self.sums = TableSums(ranker.tables, ranker.dislike_rows, ranker.floors, history.choices)
        self._signals: list[TableSums | Features] = [
            self.sums,
            *ranker.signals,
            ranker.trends,
            *USER_FEATURES,
        ]

    def features(self, items: Indices) -> Floats:
        """Return a row for each item, with the blend's columns. Those of habits are left off if zero."""
        return np.concatenate(
            [each.describe(self.history, items) for each in self._signals_for(items)], axis=1
        )

    def _signals_for(self, items: Indices) -> list[TableSums | Features]:
        """Most lists hold only items that are new to the user, and so pay nothing for habits."""
        choices = self.history.choices
        return (
            [*self._signals, self._habits]
            if self._with_habits and has_events_for(choices.items, choices.events, items)
            else self._signals
        )

    def dislikes(self, items: Indices) -> Floats | float:
        """Return what the user's dislikes take off each item's logit. This is not learned."""
        return self.sums.dislikes[items] if len(self.sums.dislikes) else 0.0

    def chances(self, items: Indices) -> Floats:
        """Estimate the chance that the user chooses and likes each item next."""
        logits = self._blend.logits(features := self.features(items)) - self.dislikes(items)
        chances: Floats = np.exp(np.minimum(np.maximum(logits, -MAX_LOGIT), MAX_LOGIT))
        if features.shape[1] < len(self._blend.columns):
            return chances
        return np.maximum(chances, self._habits.least_chances(features[:, -HABIT_WIDTH:]))

    def contributions(self, items: Indices) -> tuple[Floats, Floats]:
        """Split the items' logits among the user's choices.

        Returns:
            What each row of the choices adds to each of the `items`, and how fast their logits rise with the
            personal part of the predicted rating.
        """
        history, blend, signals = self.history, self._blend, self._signals_for(items)
        parts = [signal.describe(history, items) for signal in signals]
        slopes = blend.slopes(np.hstack(parts))
        of_parts = np.hsplit(slopes, list(accumulate(part.shape[1] for part in parts[:-1])))
        terms = np.zeros((len(history.choices.items), len(items)))
        for signal, part, own in zip(signals, parts, of_parts, strict=True):
            if signal.gives_reasons:
                terms[: len(history.choices.weights)] += signal.contributions(history, items, part, own)
        margin, personal = (
            slopes[:, blend.columns.index(f"liking.{name}")] for name in ("margin", "personal")
        )
        return terms, margin * MARGIN_GAIN + personal * PERSONAL_GAIN


def columns_of(table_names: Sequence[str], signals: Sequence[Features]) -> dict[str, float]:
    """Return the columns of `Evidence.features`, named `signal.column`, with their fixed weights."""
    if len({*table_names, *(each.name for each in signals)}) < len(table_names) + len(signals):
        raise ValueError("two signals have the same name: give each its own")
    return table_columns(table_names) | {
        f"{signal.name}.{column}": weight
        for signal in (*signals, *USER_FEATURES, NO_HABITS)
        for column, weight in signal.columns().items()
    }


def _by_kind(signals: Iterable[Signal]) -> tuple[list[Table], list[Features]]:
    signals = list(signals)
    tables = [each for each in signals if isinstance(each, Table)]
    return tables, [each for each in signals if isinstance(each, Features)]
