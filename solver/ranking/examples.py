"""A question's candidates and their features, just as a list would have had them at that moment."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel
from solver.kernels.top_k import largest
from solver.model import UNKNOWN, Model
from solver.ranking.blend import STEPS_PER_UNIT, UNUSED
from solver.ranking.features import FEATURES
from solver.ranking.history import summarise
from solver.ranking.log import unpack
from solver.ranking.questions import Period, Question
from solver.ranking.ranker import POOL, Evidence, Likings, Ranker
from solver.ranking.weighing import RATING, Weighing

SAMPLED, MAX_TARGETS = 64, 16  # candidates of an example, and how many of them may be chosen ones
REPEAT_POOL = 60  # the most candidates from the items that the user has events for
HEAD = 40.0  # the candidate of rank r is sampled in proportion to 1 / (HEAD + r)
STEP_DAMPING = 0.5  # a step of n items weighs n to this power


class Example(NamedTuple):
    """One row of each array of `Examples`."""

    features: Array
    targets: Floats
    offsets: Floats
    weight: float


class Case:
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
        items, entries = period.entries(question.user)
        now, past = entries["time"] == question.time, np.flatnonzero(entries["time"] < question.time)
        if latest is not None:
            shuffled = np.random.default_rng(question.user).permutation(past)
            past = np.sort(shuffled[np.argsort(-entries["time"][shuffled], kind="stable")[:latest]])
        liked = weighing.liked_strengths(entries[now])
        self.wanted = np.unique(items[now][liked > 0])
        self._weight = (
            question.weight * float(liked.mean(where=liked > 0)) * len(self.wanted) ** (STEP_DAMPING - 1)
        )
        items, entries = items[past].astype(np.int64), entries.take(past)
        self.choices = summarise(items, *unpack(entries, weighing), ranker.trends.clock)
        self.evidence = Evidence(ranker, self.choices)
        self._scores = self.evidence.first_scores()
        self._model, self._liked_from = model, weighing.liking.threshold
        if model:
            rated = entries["type"] == RATING
            cols = np.where(items[rated] < model.shape[1], items[rated], UNKNOWN)
            ratings = entries["value"][rated].clip(*weighing.scale)
            self._factors = model.fold_in(cols, ratings).mean

    def new_candidates(self) -> Indices:
        """Return the pool of items that are new to the user, in ascending order."""
        scores = self._scores.copy()
        scores[self.choices.items] = 0
        return largest(scores, POOL)

    def features(self, items: Indices) -> Floats:
        likings = Likings.of(self._model, self._factors, items, self._liked_from) if self._model else None
        return self.evidence.features(items, likings)

    def example(self, with_repeats: bool, draw: float) -> Example | None:
        """Sample the candidates, or return None if none or all of them were chosen."""
        pool = self.new_candidates()
        if with_repeats:
            seen = self.choices.items[np.flatnonzero(self.choices.repeats[:, 0])]
            pool = np.append(pool, seen[largest(self._scores[seen], REPEAT_POOL)])
        ranked = pool[np.argsort(-self._scores[pool], kind="stable")]
        items, offsets, kept, found = _sample(ranked, self.wanted, draw)
        if not found or found == len(pool):
            return None
        order = items.argsort()
        items = items[order]
        padded = _pad(self.features(items), order < kept, offsets[order] - self.evidence.dislikes(items))
        return Example(*padded, self._weight * found)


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
