"""The whole fit: learn the blend on hidden parts of the log, then build the signals on all of it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, compress, islice
from typing import NamedTuple, TypeVar

import numpy as np

from solver.arrays import Floats, Indices
from solver.cores import limit_blas_threads
from solver.item_item import Embedding, fit_embedding
from solver.kernels.hashing import random_keys
from solver.model import Model
from solver.overlap import beside, can_overlap
from solver.ranking.accounts import Accounts
from solver.ranking.baskets import BasketFit
from solver.ranking.blend import MIN_EXAMPLES, Blend, Examples, train_blend
from solver.ranking.examples import Example, QuestionEvidence
from solver.ranking.log import Log, Pairs
from solver.ranking.quality import ListQuality, Split, Trial, measure, signal_shares
from solver.ranking.questions import Keys, Period, Question, periods_in_time, random_periods
from solver.ranking.ranker import Ranker
from solver.ranking.reordering import fit_habits
from solver.ranking.signals import build_signals
from solver.ranking.tables import WEIGHTS_PER_EVENT, WEIGHTS_PER_RATING, Signal
from solver.ranking.timeline import bulk_load_end, sample_times
from solver.ranking.trends import fit_trends
from solver.ranking.type_trends import TypeTrends
from solver.ranking.weighing import END_OF_TIME, Weighing
from solver.ratings import Ratings
from solver.threads import in_threads

T = TypeVar("T")
Result = TypeVar("Result")
Asked = tuple[Question, int | None]  # a question, and how many entries of its history to keep (None: all)

MIN_ENTRIES = 1000  # with fewer, the fixed weights are used as they are
TRIAL_SHARE, MAX_TRIAL_SHARE = 0.15, 0.5  # of a period's questions, held out to measure the blend
MIN_TRIALS, MAX_TRIALS = 30, 1200  # in a period
TREND_UPDATES = 5  # how often the trends are recomputed, over all periods
MAX_EXAMPLES = 7000
CHUNK, ROUND = 25, 400  # questions that a thread takes at a time, and all threads
# Visitors have short histories or none, so examples like them are made if the log has too few.
SHORT_HISTORY, EMPTY_SHARE, SHORT_SHARE = 5, 0.03, 0.08


class RankerFit(NamedTuple):
    """What `fit_ranker` returns. The last two fields are None with too little data."""

    ranker: Ranker
    user_counts: Indices  # of each item
    embedding: Embedding
    undated_until: int  # earlier times in a history count as this one
    has_times: bool  # whether they differ, even if they say too little for the blend
    type_trends: TypeTrends | None  # None unless there are several kinds of entry
    activity: Floats  # how much each user has chosen, and how lately
    quality: ListQuality | None
    signal_shares: dict[str, float] | None


class LearnedBlend(NamedTuple):
    """A blend, and how it did on hidden choices."""

    blend: Blend
    quality: ListQuality | None
    signal_shares: dict[str, float] | None
    baskets: BasketFit | None = None  # from the same fit


class _Stage(NamedTuple):
    """Questions, with a ranker and a rating model that have seen nothing from the first of them on."""

    period: Period
    questions: Sequence[Question]
    ranker: Ranker
    model: Model | None


class _TrainingSet(NamedTuple):
    """What the blend is learned from. It holds no signals, so that those of the stages can be freed."""

    examples: list[Example]
    trials: list[Trial]
    untrained: Blend


def fit_ranker(
    log: Log,
    weighing: Weighing,
    fit_model: Callable[[Ratings], Model] | None = None,
    signals: Callable[[Pairs], Iterable[Signal]] = build_signals,
    progress: Callable[[float], None] = lambda _: None,
    earlier: LearnedBlend | None = None,
    keys: Keys | None = None,
) -> RankerFit:
    """Learn to rank items for a user from a log.

    Args:
        log: ratings and netted events.
        weighing: their strengths.
        fit_model: fits a rating model, whose predictions are a signal. It gets only what is not hidden.
        signals: builds the signals, for a caller who has more of them, such as the items' text.
        progress: called now and then with the share of the work that is done.
        earlier: a blend from nearly the same log. It is used as it is, unless the signals are others now.
        keys: decide what is hidden and what is tested. If users and items keep theirs from fit to fit, nearly
            the same log gets nearly the same test. By default they go by position.
    """
    keys = keys or random_keys(log.entries.shape, np.random.default_rng(1))
    accounts = Accounts.of(log, weighing.type_roles)
    times, clock = (
        sample_times(log, np.ones_like(accounts.weights)),
        sample_times(log, accounts.clock_weights),
    )
    undated_until = bulk_load_end(log, times)
    if undated_until > times[0]:
        weighing = weighing._replace(undated_until=undated_until)
        times, clock = times.clip(undated_until), clock.clip(undated_until)
    has_times, can_learn = bool(times[0] < times[-1]), log.entries.count >= MIN_ENTRIES
    periods = periods_in_time(log, weighing, times, keys) if can_learn else []
    is_dated = bool(periods) if can_learn else has_times
    counts = log.type_counts(len(weighing.type_roles))
    budget = WEIGHTS_PER_EVENT * counts.sum() + WEIGHTS_PER_RATING * (log.entries.count - counts.sum())

    def stages(
        periods: Iterable[Period], weighing: Weighing, clock: Indices, updates: int
    ) -> Iterator[_Stage]:
        for number, period in enumerate(period for period in periods if period.questions):
            progress(0.6 * number / (number + 1))
            pairs = period.log.pairs(weighing, is_dated, start := period.questions[0].time)
            if not pairs.records.count:
                continue
            built, users = iter(list(signals(pairs))), pairs.records.col_counts
            del pairs  # before the signals are packed, which is when memory peaks
            trends = fit_trends(period.log, weighing, accounts, clock, start)
            ranker = Ranker.of(built, trends, users, fit_habits(period.log, weighing, start), budget)
            model = None
            if fit_model and (ratings := period.log.ratings(weighing.scale, start)).count:
                model = fit_model(ratings)
            size = math.ceil(len(period.questions) / updates)
            for first in range(0, len(period.questions), size):
                if (now := period.questions[first].time) > start:
                    ranker = replace(ranker, trends=fit_trends(period.log, weighing, accounts, clock, now))
                yield _Stage(period, period.questions[first : first + size], ranker, model)

    def start_learning() -> Callable[[], LearnedBlend | None]:
        """Build the first stage, and return the rest of the work."""
        if not can_learn:
            return lambda: None
        if earlier:
            return lambda: earlier
        if is_dated:
            own, updates = weighing, math.ceil(TREND_UPDATES / len(periods))
            asked = stages(tuple(periods), own, clock, updates)
        else:
            own = weighing._replace(undated_until=-END_OF_TIME)  # for logs whose times are 0 and 1
            asked = stages(random_periods(log, own, keys), own, np.zeros(1, np.int64), 1)
        periods.clear()  # so that their histories are freed with the stages
        started = chain(iter(list(islice(asked, 1))), asked)
        return lambda: _learn(_collect(started, own), "time" if is_dated else "random")

    # Asking questions cannot keep two cores busy, so that is when the final signals are built.
    overlaps = can_overlap(log.entries)
    with limit_blas_threads(1 if overlaps else None), beside(start_learning(), overlaps) as learning:
        progress(0.75)
        pairs = log.pairs(weighing, is_dated)
        embedding = fit_embedding(pairs.weights_without_dislikes())
        built, users = iter(list(signals(pairs) if pairs.records.count else ())), pairs.records.col_counts
        del pairs
        ranker = Ranker.of(
            built, fit_trends(log, weighing, accounts, clock), users, fit_habits(log, weighing), budget
        )
        by_type = None
        if 0 < counts.max(initial=0) < log.entries.count:
            by_type = TypeTrends.of(log, counts, weighing, accounts, clock)
    fit = RankerFit(
        ranker, users, embedding, undated_until, has_times, by_type, accounts.activity(clock), None, None
    )
    if not (learned := learning()):
        return fit
    if learned is earlier and learned.blend.columns != ranker.blend.columns:
        del ranker, fit
        return fit_ranker(log, weighing, fit_model, signals, progress, keys=keys)
    ranker = replace(ranker, blend=learned.blend)
    return fit._replace(ranker=ranker, quality=learned.quality, signal_shares=learned.signal_shares)


def _collect(stages: Iterable[_Stage], weighing: Weighing) -> _TrainingSet | None:
    """Make examples of most of the questions, and trials of the others."""
    examples, trials, ranker, random = list[Example](), list[Trial](), None, np.random.default_rng(0)
    for stage in stages:
        ranker, total = stage.ranker, len(stage.period.questions)
        share = min(np.clip(TRIAL_SHARE * total, MIN_TRIALS, MAX_TRIALS) / total, MAX_TRIAL_SHARE)
        is_trial = stage.period.draws(stage.questions) < share
        asked: list[Asked] = [(question, None) for question in compress(stage.questions, ~is_trial)]
        asked += _shortened(stage.period, [question for question, _ in asked], random)
        with limit_blas_threads(1):
            examples += _examples(stage, weighing, asked, random)
            trials += _in_threads(partial(_trial, stage, weighing), list(compress(stage.questions, is_trial)))
    if not ranker:
        return None
    return _TrainingSet(examples, trials, ranker.blend)


def _examples(
    stage: _Stage, weighing: Weighing, asked: Sequence[Asked], random: np.random.Generator
) -> list[Example]:
    """Ask in random order until the stage has its share of the examples.

    A question gives one only if the choice is among its candidates, so a hard log needs more questions.
    """
    enough = MAX_EXAMPLES * stage.period.share * len(stage.questions) / len(stage.period.questions)
    tasks, found = (
        [(asked[place], random.random()) for place in random.permutation(len(asked))],
        list[Example](),
    )
    for start in range(0, len(tasks), ROUND):
        if len(found) >= enough:
            break
        found += _in_threads(partial(_example, stage, weighing), tasks[start : start + ROUND])
    return found


def _learn(collected: _TrainingSet | None, split: Split) -> LearnedBlend | None:
    """Train the blend on the examples, and measure it on the trials."""
    if not collected:
        return None
    examples, trials, blend = collected
    if len(examples) >= MIN_EXAMPLES:
        stacked = Examples(*map(np.array, zip(*examples, strict=True)))
        examples.clear()
        blend = train_blend(blend, stacked)
    return LearnedBlend(blend, measure(blend, trials, split), signal_shares(blend, trials))


def _shortened(period: Period, questions: Sequence[Question], random: np.random.Generator) -> list[Asked]:
    """Ask some questions again with few entries of their history or none, if too few are like that."""
    lengths = np.array([period.histories.count_before(user, time) for user, time, _ in questions])
    longer = np.flatnonzero(lengths > SHORT_HISTORY)
    are_empty = int(np.count_nonzero(lengths == 0))
    are_short = len(lengths) - len(longer) - are_empty
    empty = max(int(EMPTY_SHARE * len(lengths)) - are_empty, 0)
    short = max(int(SHORT_SHARE * len(lengths)) - are_short, 0)
    kept = [0] * empty + random.integers(1, SHORT_HISTORY + 1, short).tolist()
    return [
        (questions[place], latest) for place, latest in zip(random.permutation(longer), kept, strict=False)
    ]


def _example(stage: _Stage, weighing: Weighing, task: tuple[Asked, float]) -> Example | None:
    (question, latest), draw = task
    asked = QuestionEvidence(stage.period, question, stage.ranker, weighing, stage.model, latest)
    return asked.example(stage.period.has_repeats, draw)


def _trial(stage: _Stage, weighing: Weighing, question: Question) -> Trial | None:
    asked = QuestionEvidence(stage.period, question, stage.ranker, weighing, stage.model)
    return Trial.of(question.user, asked, stage.ranker)


def _in_threads(work: Callable[[T], Result | None], tasks: Sequence[T]) -> list[Result]:
    """Return the results that are not None, in order."""
    chunks = [tasks[start : start + CHUNK] for start in range(0, len(tasks), CHUNK)]
    done = in_threads(lambda chunk: list(map(work, chunk)), chunks)
    return [result for result in chain.from_iterable(done) if result is not None]
