"""A question's candidates and their features, just as a list would have had them at that moment."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel, short_kernel
from solver.kernels.top_k import largest
from solver.model import UNKNOWN, Model
from solver.ranking.blend import STEPS_PER_UNIT, UNUSED
from solver.ranking.features import FEATURES, Sums, Tables, VectorTables, describe
from solver.ranking.history import NO_CHOICES, Choices, replace_rows, summarise
from solver.ranking.questions import Histories, Period, Question
from solver.ranking.ranker import (
    POOL,
    Evidence,
    Likings,
    Ranker,
    predict_likings,
    read_history,
    write_likings,
)
from solver.ranking.trends import Trends
from solver.ranking.weighing import Weighing

SAMPLED, MAX_TARGETS = 64, 16  # candidates of an example, and how many of them may be chosen ones
REPEAT_POOL = 60  # the most candidates from the items that the user has events for
HEAD = 40.0  # the candidate of rank r is sampled in proportion to 1 / (HEAD + r)
STEP_DAMPING = 0.5  # a step of n items weighs n to this power


class _Entries(NamedTuple):
    """A history, as `summarise` takes it."""

    items: Indices
    times: Indices
    strengths: Floats
    is_rating: Array


class _Predictor(NamedTuple):
    """The arguments of `predict_likings`. Without a rating model, the vectors are empty."""

    item_vectors: Floats = np.zeros((0, 0), np.float32)
    user_vector: Floats = np.zeros(0, np.float32)
    liked_from: float = 0.0


class Example(NamedTuple):
    """One row of each array of `Examples`."""

    features: Array
    targets: Floats
    offsets: Floats
    weight: float


class QuestionEvidence:
    """One question with the user's history before it, and what a ranker makes of that history.

    Args:
        model: a rating model that has not seen the question, if there are ratings.
        latest: if given, keep only this many of the history's latest entries.
    """

    def __init__(
        self,
        period: Period,
        question: Question,
        ranker: Ranker,
        weighing: Weighing,
        model: Model | None,
        latest: int | None = None,
    ) -> None:
        log, self._ranker = period.histories, ranker
        past, self.wanted, strength = _split_history(log, question.user, question.time)
        if latest is not None:
            shuffled = np.random.default_rng(question.user).permutation(past)
            past = np.sort(shuffled[np.argsort(-log.times[shuffled], kind="stable")[:latest]])
        self._weight = question.weight * strength * len(self.wanted) ** (STEP_DAMPING - 1)
        self._history = items, _, _, is_rating = _Entries(*_take(log, past))
        self._predictor = _Predictor()
        if model:
            if latest is None and question.time == period.questions[0].time:  # the model has seen just this
                user = model.rows.mean[question.user if is_rating.any() else UNKNOWN]
            else:
                user = model.fold_in_mean(items[is_rating], log.values[past[is_rating]])
            self._predictor = _Predictor(model.cols.mean, user, model.standardise(weighing.liking.threshold))

    def choices(self) -> Choices:
        return summarise(*self._history, self._ranker.trends.clock)

    def likings(self, items: Indices) -> Likings | None:
        cols, user, liked_from = self._predictor
        return Likings(*predict_likings(cols, user, items, liked_from)) if len(user) else None

    def example(self, with_repeats: bool, draw: float) -> Example | None:
        """Sample the candidates, or return None if none or all of them were chosen."""
        ranker, most_seen = self._ranker, REPEAT_POOL * with_repeats
        signals = ranker.tables, ranker.dislike_rows, ranker.floors, ranker.vectors, ranker.trends
        steps, targets, offsets, found = _make_example(
            NO_CHOICES, self._history, *signals, self._predictor, self.wanted, most_seen, draw
        )
        return Example(steps, targets, offsets, self._weight * found) if found else None


def new_candidates(evidence: Evidence, choices: Choices) -> Indices:
    """Return the pool of items that are new to the user, in ascending order."""
    return _pool(evidence.first_scores(), choices.items, choices.repeats, 0)[0]


@kernel
def _make_example(
    no_choices: Choices,
    history: _Entries,
    tables: Tables,
    dislike_rows: Indices,
    floors: Floats,
    vectors: VectorTables,
    trends: Trends,
    predictor: _Predictor,
    wanted: Indices,
    most_seen: int,
    draw: float,
) -> tuple[Array, Floats, Floats, int]:
    """Do what `Evidence` does, for sampled candidates. It is one kernel, so that threads seldom need the GIL.

    Returns:
        The arrays of an `Example`, and how many candidates were chosen, or 0 if that was all of them.
    """
    items, times, strengths, is_rating = history
    choices = Choices(*replace_rows(no_choices, 0, items, times, strengths, is_rating, trends.clock))
    rows, sums, maxima, scores, dislikes = read_history(tables, dislike_rows, floors, choices)
    pool, of_pool = _pool(scores, choices.items, choices.repeats, most_seen)
    descending = -of_pool.view(np.int32).astype(np.int64)  # positive floats sort as their bits do
    sampled, offsets, kept, found = _sample(pool[np.argsort(descending, kind="mergesort")], wanted, draw)
    if not found or found == len(pool):
        return np.zeros((0, 0), np.int8), offsets, offsets, 0
    order = np.argsort(sampled, kind="mergesort")
    sampled, offsets = sampled[order], offsets[order]
    features = describe(Sums(rows, sums, maxima, scores), vectors, trends.features, choices, sampled)
    cols, user, liked_from = predictor
    if len(user):
        write_likings(features, *predict_likings(cols, user, sampled, liked_from))
    for place in range(len(sampled) if len(dislikes) else 0):
        offsets[place] -= dislikes[sampled[place]]
    steps, targets, padded = _pad(features, order < kept, offsets)
    return steps, targets, padded, found


@short_kernel
def _take(log: Histories, entries: Indices) -> tuple[Indices, Indices, Floats, Array]:
    """Return the fields of `_Entries` for these entries."""
    items = log.items[entries].astype(np.int64)
    return items, log.times[entries], log.strengths[entries], log.is_rating[entries]


@short_kernel
def _split_history(log: Histories, user: int, time: int) -> tuple[Indices, Indices, float]:
    """Return the user's entries before a time, the items that they liked then, and their mean strength."""
    start, stop = log.indptr[user], log.indptr[user + 1]
    past, wanted = np.empty(stop - start, np.int64), np.empty(stop - start, np.int64)
    earlier, distinct, liked, strength = 0, 0, 0, 0.0
    for entry in range(start, stop):
        if log.times[entry] < time:
            past[earlier], earlier = entry, earlier + 1
        elif log.times[entry] == time and log.is_liked[entry]:
            liked, strength = liked + 1, strength + log.strengths[entry]
            if not distinct or wanted[distinct - 1] != log.items[entry]:
                wanted[distinct], distinct = log.items[entry], distinct + 1
    return past[:earlier], wanted[:distinct].copy(), strength / liked


@kernel
def _pool(scores: Floats, own: Indices, repeats: Floats, most_seen: int) -> tuple[Indices, Floats]:
    """Return the best new items and then the best that the user has events for, and their scores.

    The `scores` of the user's own items are set to zero.
    """
    of_seen = np.zeros(len(own), np.float32)
    for row, item in enumerate(own):
        if row < len(repeats) and repeats[row, 0]:
            of_seen[row] = scores[item]
        scores[item] = 0
    new, seen = largest(scores, POOL), largest(of_seen, most_seen)
    items, found = np.empty(len(new) + len(seen), np.int64), np.empty(len(new) + len(seen), np.float32)
    for place, item in enumerate(new):
        items[place], found[place] = item, scores[item]
    for place, row in enumerate(seen):
        items[len(new) + place], found[len(new) + place] = own[row], of_seen[row]
    return items, found


@kernel
def _sample(ranked: Indices, wanted: Indices, draw: float) -> tuple[Indices, Floats, int, int]:
    """Sample a pool that is in order of score, its first items more often.

    Returns:
        Items, the wanted ones first; the logarithm of how many items each stands for; how many of them are
        wanted; and how many of the whole pool.
    """
    hits, others, found = np.empty_like(ranked), np.empty_like(ranked), 0
    for place, item in enumerate(ranked):
        hits[found], others[place - found] = item, item
        found += item in wanted
    kept, rest = min(found, MAX_TARGETS), len(ranked) - found
    room = min(SAMPLED - kept, rest)
    items, offsets = np.empty(kept + room, np.int64), np.zeros(kept + room, np.float32)
    for place in range(kept):
        items[place] = hits[int((place + draw) * found / kept)]
    start = 0
    for run in range(room):  # cut the others into runs that grow longer, and take one item from each
        stop = int(HEAD * (1 + rest / HEAD) ** ((run + 1) / room) - HEAD + 0.5)
        stop = min(max(stop, start + 1), rest - (room - 1 - run))
        items[kept + run], offsets[kept + run] = (
            others[start + int(draw * (stop - start))],
            np.log(stop - start),
        )
        start = stop
    return items, offsets, kept, found


@kernel
def _pad(features: Floats, is_wanted: Array, offsets: Floats) -> tuple[Array, Floats, Floats]:
    steps, targets = np.zeros((SAMPLED, FEATURES), np.int8), np.zeros(SAMPLED, np.float32)
    padded, share = np.full(SAMPLED, UNUSED, np.float32), 1 / is_wanted.sum()
    for row in range(len(features)):
        targets[row], padded[row] = is_wanted[row] * share, offsets[row]
        for column in range(FEATURES):
            steps[row, column] = min(
                max(np.rint(features[row, column] * np.float32(STEPS_PER_UNIT)), -127), 127
            )
    return steps, targets, padded
