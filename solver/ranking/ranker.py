"""The signals of one fit and their blend, and what they make of one user's history."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import concatenate
from solver.kernels.compiling import kernel, short_kernel
from solver.kernels.vectors import LANE, prefetch_entry
from solver.model import Model
from solver.ranking import features as layout
from solver.ranking.blend import Blend
from solver.ranking.features import (
    ROWS_AHEAD,
    Sums,
    Tables,
    VectorTables,
    describe,
    read_tables,
    signed_log_slopes,
)
from solver.ranking.history import DECAYS, Choices
from solver.ranking.tables import Signal, Table, Vectors
from solver.ranking.trends import Trends

POOL = 300  # candidates that the blend scores
POPULARITY_WEIGHT, POPULARITY_POWER = 0.25, 0.7  # in the first score
REPEAT_WEIGHT = 0.3  # in the first score, for an item that the user has events for
MARGIN_GAIN, PERSONAL_GAIN = 1.5, 3.0  # scale the two `Likings` into features
SELF_PRODUCT = 8.0  # vectors are scaled so that a typical item's product with itself is this
DISLIKE_TABLES, DISLIKE_WEIGHT, MAX_DISLIKE = ("together", "text"), 3.0, 5.0
DISLIKE_PRIOR = 0.05  # about a poor rating's strength, so that it counts in full if nothing was liked


class Likings(NamedTuple):
    """What the rating model predicts for some items, in its standardised units."""

    margins: Floats  # how far the rating is above a liked one
    personal: Floats  # the part of it that comes from the user's taste

    @classmethod
    def of(cls, model: Model, user: Floats, items: Indices, liked_from: float) -> "Likings":
        """Predict some items for one user.

        Args:
            model: the rating model. Items past its last column count as unknown.
            user: the user's vector in it.
            liked_from: the lowest rating that counts as liked.
        """
        return cls(*predict_likings(model.cols.mean, user, items, model.standardise(liked_from)))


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
    def of(cls, signals: Iterable[Signal], trends: Trends, users: Indices) -> "Ranker":
        """Pack signals, each scaled so that its weights do not depend on the size of the log.

        Args:
            signals: tables and vectors over the same items. From an iterator, each is freed once copied.
            trends: of those items.
            users: how many users each item has.
        """
        tables, vectors = _by_kind(signals)
        if len(tables) > layout.MAX_TABLES or len(vectors) > layout.MAX_VECTORS:
            raise ValueError("there are more signals than the features have room for: see MAX_TABLES")
        table_names, vector_names = ([each.name for each in kind] for kind in (tables, vectors))
        packed = _pack_tables(tables, users), vector_names, _pack_vectors(vectors, users)
        return cls(table_names, *packed, trends, Blend.untrained(len(table_names)))

    @property
    def size(self) -> int:
        return len(self.trends.popularity)

    @property
    def signal_names(self) -> tuple[str, ...]:
        return *self.table_names, *self.vector_names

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
        """Tell whether it holds no NaN and no infinity."""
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
        found = read_history(ranker.tables, ranker.dislike_rows, ranker.floors, choices)
        self.sums, self._dislikes = Sums(*found[:4]), found[4]

    def first_scores(self) -> Floats:
        """Return a new float32 array with a rough score for every item, which chooses the candidates."""
        return self.sums.scores.copy()

    def features(self, items: Indices, likings: Likings | None) -> Floats:
        """Return a row of features for each item.

        Args:
            items: int64, in ascending order.
            likings: the rating model's predictions for them, if there is one.
        """
        ranker = self._ranker
        features = describe(self.sums, ranker.vectors, ranker.trends.features, self._choices, items)
        if likings:
            write_likings(features, *likings)
        return features

    def dislikes(self, items: Indices) -> Floats | float:
        """Return what the user's dislikes take off each item's logit. This is not learned."""
        return self._dislikes[items] if len(self._dislikes) else 0.0

    def chances(self, items: Indices, likings: Likings | None) -> Floats:
        """Estimate the chance that the user chooses and likes each item next. See `features`."""
        return _chances(self._ranker.blend.logits(self.features(items, likings)), self._dislikes, items)

    def contributions(self, items: Indices, likings: Likings | None) -> tuple[Floats, Floats]:
        """Split the items' logits among the user's choices: each term of a sum times the blend's slope there.

        Returns:
            What each row of the choices adds to each of the `items`, and how fast their logits rise with the
            personal part of the predicted rating.
        """
        ranker, choices = self._ranker, self._choices
        features = self.features(items, likings)
        slopes = ranker.blend.slopes(features)
        per_unit = slopes * signed_log_slopes(features)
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
def predict_likings(cols: Floats, user: Floats, items: Indices, liked_from: float) -> tuple[Floats, Floats]:
    margins, personal = np.empty(len(items), np.float32), np.empty(len(items), np.float32)
    for place, item in enumerate(items):
        coming = min(items[min(place + ROWS_AHEAD, len(items) - 1)], len(cols) - 1)
        for a in range(0, len(user), LANE):
            prefetch_entry(cols, coming * len(user) + a)
        col, product = cols[min(item, len(cols) - 1)], np.float32(0)  # the last row is the unknown item's
        for a in range(len(user)):  # from 0, which fills whole SIMD registers
            term = col[a] * user[a]
            product += term if a else np.float32(0)
        margins[place], personal[place] = product + col[0] + (user[0] - liked_from), product
    return margins, personal


@short_kernel
def write_likings(features: Floats, margins: Floats, personal: Floats) -> None:
    for row in range(len(features)):
        features[row, layout.LIKING] = MARGIN_GAIN * margins[row]
        features[row, layout.LIKING + 1] = PERSONAL_GAIN * personal[row]


@short_kernel
def _chances(logits: Floats, dislikes: Floats, items: Indices) -> Floats:
    for place, item in enumerate(items):
        logits[place] = np.exp(min(max(logits[place] - (dislikes[item] if len(dislikes) else 0), -60), 60))
    return logits


@kernel
def read_history(
    tables: Tables, dislike_rows: Indices, floors: Floats, choices: Choices
) -> tuple[Indices, Floats, Floats, Floats, Floats]:
    """Return the fields of `Sums`, with repeats and dislikes in the scores, and any `_penalties`."""
    rows, sums, maxima, scores = read_tables(tables, choices, floors)
    items, repeats, penalties = choices.items, choices.repeats, floors[:0]
    for row in range(len(repeats)):
        if repeats[row, 0] and items[row] < len(scores):
            scores[items[row]] += REPEAT_WEIGHT * (repeats[row, 1] + 20 / (20 + row))
    if len(repeats) < len(items) and len(dislike_rows):
        penalties = _penalties(tables, dislike_rows, items, choices.strengths, len(scores))
        for item in range(len(scores)):
            scores[item] *= _decay(penalties[item])
    return rows, sums, maxima, scores, penalties


@kernel
def _decay(penalty: np.float32) -> np.float32:
    """Return exp(-penalty) to within 0.1%, up to `MAX_DISLIKE`. Unlike `np.exp`, this is vectorised."""
    decay = np.float32(1)
    for term in range(5, 0, -1):  # the series, for a sixteenth of the penalty
        decay = np.float32(1) - decay * penalty / np.float32(16 * term)
    for _ in range(4):
        decay *= decay
    return np.float32(decay)


@kernel
def _penalties(tables: Tables, first_rows: Indices, items: Indices, strengths: Floats, size: int) -> Floats:
    """Spread each disliked item's weight over its neighbours, the nearest of which gets all of it.

    Of the tables that start at the `first_rows`, the one that gives an item most counts.
    """
    squares = np.float32(0)
    for strength in strengths:
        squares += max(strength, np.float32(0)) ** 2
    # Dislikes count for less the more the user has chosen, as each choice does.
    gain, largest = -DISLIKE_WEIGHT / (np.sqrt(squares) + DISLIKE_PRIOR), np.zeros(size, np.float32)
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


def _by_kind(signals: Iterable[Signal]) -> tuple[list[Table], list[Vectors]]:
    signals = list(signals)
    tables = [each for each in signals if isinstance(each, Table)]
    return tables, [each for each in signals if isinstance(each, Vectors)]


def _pack_tables(tables: list[Table], users: Indices) -> Tables:
    """Move the tables out of the list into one, each scaled so that a typical item's largest weight is 1."""
    reaches = np.array([table.reach for table in tables], np.int64)
    if not tables:
        return Tables(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.float32), reaches)
    _, indptr, targets, weights = concatenate(tables.pop(0).weights for _ in reaches)
    for first in range(0, len(indptr) - 1, len(users)):
        bounds = indptr[first : first + len(users) + 1]
        if (filled := np.diff(bounds) > 0).any():
            own = weights[bounds[0] : bounds[-1]]
            largest = np.maximum.reduceat(own, bounds[:-1][filled] - bounds[0])
            own /= max(np.average(largest, weights=users[filled] + 1e-9), 1e-20)
    return Tables(indptr, targets, weights, reaches)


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
