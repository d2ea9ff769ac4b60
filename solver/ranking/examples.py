"""A question's candidates and their features, just as a list would have had them at that moment."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel, short_kernel
from solver.kernels.ordering import stable_order
from solver.kernels.top_k import largest
from solver.model import UNKNOWN, Model
from solver.ranking.blend import STEPS_PER_UNIT, UNUSED
from solver.ranking.features import History, Taste
from solver.ranking.history import Entries
from solver.ranking.questions import Histories, Period, Question
from solver.ranking.ranker import POOL, Evidence, Ranker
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


class QuestionEvidence(Evidence):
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
        log = period.histories
        past, self.wanted, strength = _split_history(log, question.user, question.time)
        if latest is not None:
            shuffled = np.random.default_rng(question.user).permutation(past)
            past = np.sort(shuffled[np.argsort(-log.times[shuffled], kind="stable")[:latest]])
        self._weight = question.weight * strength * len(self.wanted) ** (STEP_DAMPING - 1)
        entries = Entries(
            log.items[past], log.times[past], log.strengths[past], log.roles[past], ranker.trends.clock
        )
        taste = None
        if model:
            rated = past[entries.roles == RATING]
            if latest is None and question.time == period.questions[0].time:  # the model has seen just this
                user = model.rows.mean[question.user if len(rated) else UNKNOWN]
            else:
                user = model.fold_in_mean(log.items[rated], log.values[rated])
            taste = Taste(user, model.cols.mean, model.standardise(weighing.liking.threshold))
        super().__init__(
            ranker,
            History(entries.summarise(), entries.standing, taste, question.time),
            ranker.habits.doubt < 1,
        )

    def candidates(self, most_seen: int = 0) -> tuple[Indices, Floats]:
        """Return the best new items in ascending order, then the best with events, and their first scores."""
        choices = self.history.choices
        return _pool(self.sums.scores, choices.items, choices.repeats, POOL, most_seen)

    def example(self, with_repeats: bool, draw: float) -> Example | None:
        """Sample the candidates, or return None if none or all of them were chosen."""
        pool, scores = self.candidates(REPEAT_POOL * with_repeats)
        width = len(self._blend.columns)
        return sample_example(
            pool, scores, self.wanted, draw, self.features, width, self._weight, self.dislikes
        )


def sample_example(
    pool: Indices,
    scores: Floats,
    wanted: Indices,
    draw: float,
    describe: Callable[[Indices], Floats],
    width: int,
    weight: float,
    penalties: Callable[[Indices], Floats | float] = lambda _: 0.0,
) -> Example | None:
    """Sample a question's candidates, or return None if none or all of them are wanted.

    Args:
        pool, scores: the candidates, and their positive float32 first scores.
        wanted: the items that were chosen.
        draw: a random number from 0 to 1.
        describe: gives the features of some candidates, of which there are at most `width`.
        weight: of the example, for each wanted candidate.
        penalties: gives what is taken off their logits.
    """
    items, offsets, is_wanted, found = _sample(pool, scores, wanted, draw)
    if not found or found == len(pool):
        return None
    offsets -= penalties(items)
    return Example(*_pad(describe(items), width, is_wanted, offsets), weight * found)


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
def _pool(
    scores: Floats, own: Indices, repeats: Floats, most_new: int, most_seen: int
) -> tuple[Indices, Floats]:
    scores, of_seen = scores.copy(), np.zeros(len(own), np.float32)
    for row, item in enumerate(own):
        if row < len(repeats) and repeats[row, 0]:
            of_seen[row] = scores[item]
        scores[item] = 0
    new, seen = largest(scores, most_new), largest(of_seen, most_seen)
    items, found = np.empty(len(new) + len(seen), np.int64), np.empty(len(new) + len(seen), np.float32)
    for place, item in enumerate(new):
        items[place], found[place] = item, scores[item]
    for place, row in enumerate(seen):
        items[len(new) + place], found[len(new) + place] = own[row], of_seen[row]
    return items, found


@kernel
def _sample(
    pool: Indices, scores: Floats, wanted: Indices, draw: float
) -> tuple[Indices, Floats, Array, int]:
    """Sample a pool, the items with higher scores more often.

    Returns:
        Items in ascending order; the logarithm of how many items each stands for; which of them are wanted;
        and how many of the whole pool are.
    """
    hits, others, found = np.empty(len(pool), np.int64), np.empty(len(pool), np.int64), 0
    for place, score in enumerate(scores):
        others[place] = -np.float32(score).view(np.int32)  # positive floats sort as their bits do
    for place, row in enumerate(stable_order(others)):
        hits[found], others[place - found], is_hit = pool[row], pool[row], False
        for item in wanted:
            is_hit |= item == pool[row]
        found += is_hit
    kept, rest = min(found, MAX_TARGETS), len(pool) - found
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
    order = stable_order(items)
    return items[order], offsets[order], order < kept, found


@short_kernel
def _pad(features: Floats, width: int, is_wanted: Array, offsets: Floats) -> tuple[Array, Floats, Floats]:
    steps, targets = np.zeros((SAMPLED, width), np.int8), np.zeros(SAMPLED, np.float32)
    padded, count = np.empty(SAMPLED, np.float32), 0
    for row in range(SAMPLED):
        padded[row], count = UNUSED, count + (row < len(is_wanted) and is_wanted[row])
    for row in range(len(features)):
        targets[row], padded[row] = is_wanted[row] / count, offsets[row]
        for column in range(features.shape[1]):
            steps[row, column] = min(
                max(np.rint(features[row, column] * np.float32(STEPS_PER_UNIT)), -127), 127
            )
    return steps, targets, padded
