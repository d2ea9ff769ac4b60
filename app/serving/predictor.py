"""Predicted ratings and their intervals, for a user or a group.

Kernels work in the model's standardised units. Item -1, or any past the model's, is the unknown item.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from app.domain.values import SECOND
from app.serving.catalogue.catalogue import Catalogue
from app.serving.results import Basis, Prediction
from app.snapshot import Snapshot
from solver import UNKNOWN, Course, Model, Posterior, follow
from solver.arrays import Floats, Indices
from solver.kernels.compiling import kernel, short_kernel
from solver.kernels.products import score, score_variance

OVERSHOOT = 1e-9  # what counts of a prediction's excess over the scale: enough to break ties there
# By whether the user and the item are known.
BASES: dict[tuple[bool, bool], Basis] = {
    (True, True): "model",
    (True, False): "user",
    (False, True): "item",
    (False, False): "global",
}


class UserFactors(NamedTuple):
    """The posterior of users' vectors: one row for a user, and one for each member of a group."""

    means: Floats
    variances: Floats


Rater = UserFactors | Course  # one user: the same at all times, or followed in time


class Question(NamedTuple):
    """A rating to predict."""

    user_id: str
    item_id: str
    timestamp: int | None = None  # when it would be given; None is now


class RatingPredictor:
    """The rating model of one snapshot.

    Where a method takes `least_misery`, a group's rating is its lowest member's, and else the average.
    """

    def __init__(self, snapshot: Snapshot, model: Model) -> None:
        self.model, self._snapshot = model, snapshot
        self.unknown_user = self.fitted(UNKNOWN)
        self._low, self._high, self.liked_from = map(
            model.standardise, (*snapshot.scale, snapshot.liking.threshold)
        )

    def fitted(self, row: int) -> UserFactors:
        """Return the factors that the fit found for a user, who may have had only events."""
        if row >= self.model.shape[0]:
            return self.unknown_user
        return UserFactors(self.model.rows.mean[row][None], self.model.rows.variance[row][None])

    def columns(self, items: Indices) -> Indices:
        """Return the model's column for each item: its index, or UNKNOWN if it had no ratings."""
        return np.where(items < self.model.shape[1], items, UNKNOWN)

    def contributions(self, own: Indices, ratings: Floats, items: Indices) -> Floats:
        """Return each rating's term in the standardised predictions of `items`, shape (own, items).

        The user's bias is left out, since it lifts all items alike.

        Args:
            own: a user's items that the snapshot knows.
            ratings: of those and then of any others; NaN where there is none.
            items: those to predict.
        """
        rated, terms = np.flatnonzero(~np.isnan(ratings)), np.zeros((len(ratings), len(items)))
        cols = np.append(self.columns(own), np.full(len(ratings) - len(own), UNKNOWN))[rated]
        shares = self.model.contributions(cols, ratings[rated].clip(*self._snapshot.scale))
        terms[rated] = shares[:, 1:] @ self.model.cols.mean[self.columns(items), 1:].T
        return terms[: len(own)]

    def fold_in(self, items: Indices, ratings: Floats) -> UserFactors:
        """Solve the factors of a user who gave these ratings."""
        if not len(items):
            return self.unknown_user
        posterior = self.model.fold_in(self.columns(items), ratings.clip(*self._snapshot.scale))
        return UserFactors(posterior.mean[None], posterior.variance[None])

    def follow(self, items: Indices, ratings: Floats, times: Indices) -> Course:
        """As `fold_in`, for a model with drift and a user who gave these ratings at these times."""
        return follow(self.model, self.columns(items), ratings.clip(*self._snapshot.scale), times / SECOND)

    def ratings(self, users: UserFactors, items: Indices, least_misery: bool) -> Floats:
        """Return standardised ratings, which pass the scale's ends by just enough to keep their order."""
        return self._predict(users, items, least_misery, with_deviations=False)[0]

    def to_scale(self, standardised: Floats) -> Floats:
        return self.model.offset + self.model.scale * standardised

    def intervals_at(
        self,
        users: UserFactors,
        catalogue: Catalogue,
        positions: Indices,
        least_misery: bool = False,
        factor: float | None = None,
    ) -> Floats:
        """Return each item's rating and the ends of its 90% interval, shape (items, 3).

        A new item is predicted from its text.

        Args:
            positions: of the items in the catalogue.
            factor: half the interval in standard deviations, if it is not the usual one.
        """
        snapshot, known = self._snapshot, users is not self.unknown_user
        factor = factor or (snapshot.interval_factor if known else snapshot.unknown_user_interval_factor)
        ratings, deviations = self._predict(users, positions, least_misery)
        if self.model.text_prior and np.count_nonzero(new := positions >= self.model.shape[1]):
            cols = self.model.new_cols(*catalogue.table.text.hashes(catalogue.slot_array(positions[new])))
            ratings[new], deviations[new] = self._predict(
                users, np.arange(len(cols.mean)), least_misery, cols=cols
            )
        return _intervals(
            self.to_scale(ratings), deviations, factor * self.model.scale, *map(float, snapshot.scale)
        )

    def predictions(
        self, user: Rater | None, questions: Sequence[Question], now: int, catalogue: Catalogue
    ) -> Iterator[Prediction]:
        """Answer one user's questions. This waits for the catalogue's lock if it `reads_text`."""
        item_ids, user = [each.item_id for each in questions], user or self.unknown_user
        items, intervals = self.columns(catalogue.indices(item_ids)), np.empty((len(questions), 3))
        reads_text = self.reads_text(items)
        with catalogue.table.lock.reading() if reads_text else nullcontext():
            positions = catalogue.find(item_ids) if reads_text else items
            for places, factors, factor in self._by_moment(user, questions, now):
                intervals[places] = self.intervals_at(factors, catalogue, positions[places], factor=factor)
        for (user_id, item_id, _), item, row in zip(
            questions, items.tolist(), intervals.tolist(), strict=True
        ):
            (rating, low, high), basis = row, BASES[user is not self.unknown_user, item != UNKNOWN]
            yield Prediction(user_id=user_id, item_id=item_id, rating=rating, low=low, high=high, basis=basis)

    def _by_moment(
        self, user: Rater, questions: Sequence[Question], now: int
    ) -> Iterator[tuple[list[int] | slice, UserFactors, float | None]]:
        """For each moment, yield the places of its questions, the user's factors, and their `factor`."""
        if isinstance(user, UserFactors):
            yield slice(None), user, None
            return
        moments = defaultdict[int, list[int]](list)
        for place, question in enumerate(questions):
            moments[now if question.timestamp is None else question.timestamp].append(place)
        then, factor = (
            user.at(np.array(list(moments)) / SECOND),
            user.spread * self._snapshot.drift_interval_factor,
        )
        for places, mean, variance in zip(moments.values(), then.mean, then.variance, strict=True):
            yield places, UserFactors(mean[None], variance[None]), factor

    def reads_text(self, items: Indices) -> bool:
        """Tell whether predictions of these items need the catalogue's text."""
        return self.model.text_prior is not None and UNKNOWN in self.columns(items)

    def _predict(
        self,
        users: UserFactors,
        items: Indices,
        least_misery: bool,
        with_deviations: bool = True,
        cols: Posterior | None = None,
    ) -> tuple[Floats, Floats]:
        cols, noise = cols or self.model.cols, self.model.noise
        return _predict(
            *users,
            cols.mean,
            cols.variance,
            items,
            noise,
            self._low,
            self._high,
            least_misery,
            with_deviations,
        )


@kernel
def _predict(
    user_means: Floats,
    user_variances: Floats,
    item_means: Floats,
    item_variances: Floats,
    items: Indices,
    noise: float,
    low: float,
    high: float,
    least_misery: bool,
    with_deviations: bool,
) -> tuple[Floats, Floats]:
    """Return the group's rating of each item and its standard deviation."""
    ratings, deviations = np.empty(len(items)), np.zeros(len(items))
    members = len(user_means)
    for place, given in enumerate(items):
        item, total, least, unhappiest = min(given, len(item_means) - 1), 0.0, np.inf, 0
        for member in range(members):
            raw = score(user_means[member], item_means[item])
            rating = min(max(raw, low), high)
            rating += OVERSHOOT * (raw - rating)
            total += rating
            if rating < least:
                least, unhappiest = rating, member
        ratings[place] = least if least_misery else total / members

        first, stop = (unhappiest, unhappiest + 1) if least_misery else (0, members)
        for member in range(first, stop if with_deviations else first):
            variance = score_variance(
                user_means[member], user_variances[member], item_means[item], item_variances[item]
            )
            deviations[place] += max(math.sqrt(noise + variance), 1e-9) / (stop - first)
    return ratings, deviations


@short_kernel
def _intervals(ratings: Floats, deviations: Floats, factor: float, low: float, high: float) -> Floats:
    """Return each rating and the ends of its interval, kept within the scale from `low` to `high`."""
    ends = np.empty((len(ratings), 3))
    for place, rating in enumerate(ratings):
        for column, side in enumerate((0, -1, 1)):
            ends[place, column] = min(max(rating + side * factor * deviations[place], low), high)
    return ends
