"""The signals of one fit and their blend, and what they make of one user's history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel, short_kernel
from solver.kernels.vectors import LANE
from solver.model import Model
from solver.ranking import features as layout
from solver.ranking.blend import Blend
from solver.ranking.features import Tables, VectorTables, describe, read_tables, soften_slopes
from solver.ranking.history import DECAYS, Choices
from solver.ranking.tables import Signal, Table, Vectors, concatenate
from solver.ranking.trends import Trends

POOL = 300  # candidates that the blend scores
POPULARITY_WEIGHT, POPULARITY_POWER = 0.25, 0.7  # in the first score
REPEAT_WEIGHT = 0.3  # in the first score, for an item that the user has events for
MARGIN_GAIN, PERSONAL_GAIN = 1.5, 3.0  # scale the two `Likings` into features
SELF_PRODUCT = 8.0  # vectors are scaled so that a typical item's product with itself is this
DISLIKE_TABLES, DISLIKE_WEIGHT, MAX_DISLIKE = ("together", "text"), 3.0, 5.0
SHORT_HISTORY = 0.05  # about a poor rating's strength, so that it counts in full if nothing was liked


class Likings(NamedTuple):
    """What the rating model predicts for some items, in its standardised units."""

    margins: Floats  # how far the rating is above a liked one
    personal: Floats  # the part of it that comes from the user's taste

    @classmethod
    def of(cls, model: Model, user: Floats, items: Indices, liked_from: float) -> "Likings":
        """Predict items, of which the model may know only the first, for a user's vector."""
        return cls(*_likings(model.cols.mean, user, items, (liked_from - model.offset) / model.scale))


@dataclass(frozen=True)
class Ranker:
    """Scores items in two stages: all by a plain sum of the signals, and the best of those by the blend."""

    table_names: Sequence[str]
    tables: Tables
    vector_names: Sequence[str]
    vectors: VectorTables
    trends: Trends
    blend: Blend

    @classmethod
    def of(cls, signals: Sequence[Signal], trends: Trends, users: Indices) -> "Ranker":
        """Pack signals, each scaled so that its weights do not depend on the size of the log.

        Args:
            signals: tables and vectors over the same items.
            trends: of those items.
            users: how many users each item has.
        """
        tables = [each for each in signals if isinstance(each, Table)]
        vectors = [each for each in signals if isinstance(each, Vectors)]
        if len(tables) > layout.MAX_TABLES or len(vectors) > layout.MAX_VECTORS:
            raise ValueError("there are more signals than the features have room for: see MAX_TABLES")
        table_names, vector_names = ([each.name for each in kind] for kind in (tables, vectors))
        packed = _pack_tables(tables, users), vector_names, _pack_vectors(vectors, users)
        return cls(table_names, *packed, trends, Blend.untrained(len(tables)))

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

    def item_vectors(self, name: str) -> Floats:
        """Return the vectors of one signal, without their scales."""
        signal = self.vector_names.index(name)
        start, width = self.vectors.starts[signal], self.vectors.widths[signal]
        return self.vectors.lanes[start : start + self.size * width].reshape(self.size, -1)

    @property
    def spectral_rank(self) -> int:
        return int(self.item_vectors("spectral").any(0).sum()) if "spectral" in self.vector_names else 0

    def is_finite(self) -> bool:
        return all(np.isfinite(each).all() for each in self.to_arrays().values() if each.dtype.kind == "f")

    def to_arrays(self) -> dict[str, Array]:
        """Return the ranker as named arrays. The names are part of the stored format."""
        arrays: dict[str, Any] = {
            "table_names": np.array(self.table_names, str),
            "vector_names": np.array(self.vector_names, str),
        }
        for part, names in STORED_NAMES.items():
            arrays.update(zip((f"{part}.{name}" for name in names), getattr(self, part), strict=True))
        return {name: np.asarray(each) for name, each in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Ranker":
        """Rebuild the ranker from what `to_arrays` returned."""

        def read(part: str) -> list[Any]:
            found = (arrays[f"{part}.{name}"] for name in STORED_NAMES[part])
            return [array if array.ndim else array.item() for array in found]

        return cls(
            arrays["table_names"].tolist(),
            Tables(*read("tables")),
            arrays["vector_names"].tolist(),
            VectorTables(*read("vectors")),
            Trends(*read("trends")),
            Blend(*read("blend")),
        )


# The stored name of each field of each part, in order.
STORED_NAMES = {
    "tables": ("indptr", "targets", "weights", "reaches"),
    "vectors": ("lanes", "starts", "widths", "source_scales", "target_scales"),
    "trends": ("features", "popularity", "trending", "clock"),
    "blend": ("fixed", "limits", "linear", "hidden", "hidden_bias", "output", "trusts", "bias"),
}


class Evidence:
    """What a ranker's signals say about every item, given one user's history."""

    def __init__(self, ranker: Ranker, choices: Choices) -> None:
        self._ranker, self._choices = ranker, choices
        self.sums = read_tables(ranker.tables, choices, ranker.size)
        self._dislikes = None
        if len(choices.weights) < len(choices.items) and len(rows := ranker.dislike_rows):
            self._dislikes = _penalties(ranker.tables, rows, choices.items, choices.strengths, ranker.size)

    def first_scores(self) -> Floats:
        """Return a new float32 array with a rough score for every item, which chooses the candidates."""
        scores = self.sums.scores + self._ranker.floors
        _add_repeats(scores, self._choices.items, self._choices.repeats)
        return scores if self._dislikes is None else scores * np.exp(-self._dislikes)

    def features(self, items: Indices, likings: Likings | None) -> Floats:
        """Return a row of features for each of the `items`, which are int64 and in ascending order."""
        ranker = self._ranker
        features = describe(self.sums, ranker.vectors, ranker.trends.features, self._choices, items)
        if likings:
            features[:, layout.LIKING] = MARGIN_GAIN * likings.margins
            features[:, layout.LIKING + 1] = PERSONAL_GAIN * likings.personal
        return features

    def dislikes(self, items: Indices) -> Floats | float:
        """Return what the user's dislikes take off each item's logit. This is not learned."""
        return 0.0 if self._dislikes is None else self._dislikes[items]

    def chances(self, items: Indices, likings: Likings | None) -> Floats:
        """Return about the chance that the user chooses and likes each item next."""
        logits = self._ranker.blend.logits(self.features(items, likings)) - self.dislikes(items)
        return np.asarray(np.exp(np.minimum(np.maximum(logits, -60), 60)))

    def contributions(self, items: Indices, likings: Likings | None) -> tuple[Floats, Floats]:
        """Split the items' logits among the user's choices: each term of a sum times the blend's slope there.

        Returns:
            What each row of the choices adds to each of the `items`, and how fast their logits rise with the
            personal part of the predicted rating.
        """
        ranker, choices = self._ranker, self._choices
        features = self.features(items, likings)
        slopes = ranker.blend.slopes(features)
        per_unit = slopes * soften_slopes(features)
        of_sums = (
            per_unit[:, layout.RELATIVE : layout.ABSOLUTE] * layout.RELATIVE_GAIN / self.sums.maxima
            + per_unit[:, layout.ABSOLUTE : layout.PRODUCTS] * layout.ABSOLUTE_GAIN
        )
        places = np.full(ranker.size, -1)
        places[items] = np.arange(len(items))
        terms = _table_terms(ranker.tables, choices, places, of_sums.astype(np.float32))

        rows = np.flatnonzero(choices.items[: min(len(terms), layout.VECTOR_REACH)] < ranker.size)
        sources, weights = choices.items[rows], choices.weights[rows, : layout.VECTOR_DECAYS]
        for signal, name in enumerate(ranker.vector_names):
            vectors, start = ranker.item_vectors(name), layout.PRODUCTS + signal * layout.VECTOR_DECAYS
            scales = np.outer(
                ranker.vectors.source_scales[signal, sources], ranker.vectors.target_scales[signal, items]
            )
            of_products = per_unit[:, start : start + layout.VECTOR_DECAYS]
            terms[rows] += (weights @ of_products.T) * (vectors[sources] @ vectors[items].T) * scales

        # An item that is offered again owes that to the user's own events on it.
        of_repeats = np.abs(slopes * features)[:, layout.REPEATS : layout.CONTEXT].sum(1)
        terms += (choices.items[: len(terms), None] == items) * of_repeats
        terms = np.pad(terms, ((0, len(choices.items) - len(terms)), (0, 0)))
        return terms, slopes[:, layout.LIKING] * MARGIN_GAIN + slopes[:, layout.LIKING + 1] * PERSONAL_GAIN


@short_kernel
def _likings(cols: Floats, user: Floats, items: Indices, liked_from: float) -> tuple[Floats, Floats]:
    margins, personal = np.empty(len(items), np.float32), np.empty(len(items), np.float32)
    for place, item in enumerate(items):
        col, product = cols[min(item, len(cols) - 1)], np.float32(0)  # the last row is the unknown item's
        for a in range(len(user)):  # from 0, which fills whole SIMD registers
            term = col[a] * user[a]
            product += term if a else np.float32(0)
        margins[place], personal[place] = product + col[0] + (user[0] - liked_from), product
    return margins, personal


@short_kernel
def _add_repeats(scores: Floats, items: Indices, repeats: Floats) -> None:
    for row in range(len(repeats)):
        if repeats[row, 0] and items[row] < len(scores):
            scores[items[row]] += REPEAT_WEIGHT * (repeats[row, 1] + 20 / (20 + row))


@kernel
def _penalties(tables: Tables, first_rows: Indices, items: Indices, strengths: Floats, size: int) -> Floats:
    """Spread each disliked item's weight over its neighbours, the nearest of which gets all of it.

    Of the tables that start at the `first_rows`, the one that gives an item most counts.
    """
    squares = np.float32(0)
    for strength in strengths:
        squares += max(strength, np.float32(0)) ** 2
    # Dislikes count for less the more the user has chosen, as each choice does.
    gain, largest = -DISLIKE_WEIGHT / (np.sqrt(squares) + SHORT_HISTORY), np.zeros(size, np.float32)
    indptr, targets, weights, _ = tables
    for first_row in first_rows:
        penalties = np.zeros(size, np.float32)
        for row, item in enumerate(items):
            if strengths[row] < 0 and item < size:
                start, stop = np.uint64(indptr[first_row + item]), np.uint64(indptr[first_row + item + 1])
                nearest = np.float32(-np.inf)
                for entry in range(start, stop):
                    nearest = max(nearest, weights[entry])
                share = np.float32(gain * strengths[row] / nearest)
                for entry in range(start, stop):
                    penalties[np.uint32(targets[entry])] += share * weights[entry]
                penalties[item] = MAX_DISLIKE
        for item in range(size):
            largest[item] = max(largest[item], min(penalties[item], np.float32(MAX_DISLIKE)))
    return largest


@kernel
def _table_terms(tables: Tables, choices: Choices, places: Indices, slopes: Floats) -> Floats:
    """Return what each chosen item adds through the tables to the items that have a place."""
    size, terms = len(places), np.zeros((len(choices.weights), len(slopes)))
    for table, reach in enumerate(tables.reaches):
        for row in range(min(len(terms), reach)):
            if choices.items[row] >= size:
                continue
            source = table * size + choices.items[row]
            for entry in range(tables.indptr[source], tables.indptr[source + 1]):
                place = places[tables.targets[entry]]
                if place >= 0:
                    for decay in range(DECAYS):
                        slope = slopes[place, table * DECAYS + decay]
                        terms[row, place] += slope * choices.weights[row, decay] * tables.weights[entry]
    return terms


def _pack_tables(tables: Sequence[Table], users: Indices) -> Tables:
    """Stack the tables, each scaled so that a typical item's largest weight is 1."""
    if not tables:
        return Tables(
            np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.float32), np.zeros(0, np.int64)
        )
    _, indptr, targets, weights = concatenate(table.weights for table in tables)
    for number, (_, table, _) in enumerate(tables):
        if (filled := (table.counts > 0)).any():
            largest = np.maximum.reduceat(table.values, table.indptr[:-1][filled])
            typical = np.average(largest, weights=users[filled] + 1e-9)
            weights[indptr[number * len(users)] : indptr[(number + 1) * len(users)]] /= max(typical, 1e-20)
    return Tables(indptr, targets, weights, np.array([table.reach for table in tables], np.int64))


def _pack_vectors(signals: Sequence[Vectors], users: Indices) -> VectorTables:
    widths = np.array([-(-each.vectors.shape[1] // LANE) for each in signals], np.int64)
    starts = (widths.cumsum() - widths) * len(users)
    lanes = np.zeros((widths.sum() * len(users), LANE), np.float32)
    scales = np.empty((2, len(signals), len(users)), np.float32)
    for number, (_, vectors, of_sources, of_targets) in enumerate(signals):
        own = lanes[starts[number] : starts[number] + widths[number] * len(users)].reshape(len(users), -1)
        own[:, : vectors.shape[1]] = vectors
        typical = np.average(np.einsum("ia,ia->i", vectors, vectors) * of_sources * of_targets, weights=users)
        scales[:, number] = of_sources * SELF_PRODUCT / max(typical, 1e-9), of_targets
    return VectorTables(lanes, starts, widths, scales[0], scales[1])
