"""Learn the blends for carts and for repeats on the latest baskets, then build the signals from all."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np

from solver.arrays import Indices
from solver.blocks import Block
from solver.cores import limit_blas_threads
from solver.ranking.baskets.again import AgainRanker
from solver.ranking.baskets.cart import CartRanker
from solver.ranking.baskets.model import BasketModel
from solver.ranking.baskets.orders import Baskets, find_staples, has_baskets, read_baskets
from solver.ranking.baskets.questions import Hidden, Question
from solver.ranking.baskets.sales import item_features
from solver.ranking.baskets.signals import build_cart_ranker
from solver.ranking.blend import MIN_EXAMPLES, Blend, Examples, train_blend
from solver.ranking.examples import sample_example
from solver.ranking.habits import Habits
from solver.ranking.log import Log
from solver.ranking.quality import LIST_LENGTH, MIN_QUESTIONS, list_gain
from solver.ranking.reordering import fit_habits
from solver.ranking.weighing import END_OF_TIME, Weighing

HIDDEN_BASKETS, MIN_HIDDEN_SHARE, MAX_HIDDEN_SHARE = (
    2_500,
    0.05,
    0.25,
)  # the first counts those of several items
MAX_TIED_SHARE = 0.5  # if more baskets than this are as late as the first hidden one, the log has no dates
MAX_CARTS, CARTS_PER_BASKET, MAX_REPEATS = 15_000, 6, 6_000
TRIAL_SHARE, MAX_TRIALS, TRIALS_PER_BASKET = 0.15, 600, 3  # of the hidden baskets, which measure the blends


class RowQuality(TypedDict):
    questions: int
    ndcg_at_10: float
    baseline_ndcg_at_10: float  # of counting


class BasketFit(NamedTuple):
    model: BasketModel
    quality: dict[str, RowQuality] | None  # by the kind of question, where there were enough
    staples: dict[int, float]  # the share of the orders that each is in


def fit_baskets(
    log: Log,
    weighing: Weighing,
    habits: Habits,
    is_dated: bool,
    text: Block | None = None,
    earlier: BasketFit | None = None,
) -> BasketFit:
    """Learn what goes together and what is bought again. A log that has neither costs one pass at most.

    Args:
        log: ratings and netted events.
        weighing: their strengths.
        habits: of the whole log.
        is_dated: whether the log's times differ.
        text: each item's nearest others by their text.
        earlier: a fit of nearly the same log, whose blends are used again if they are for the same signals.
    """
    are_shared, size = has_baskets(log, weighing, is_dated), log.entries.shape[1]
    if not (are_shared or (habits.is_learned and weighing.has_purchases)):
        return BasketFit(BasketModel(), None, {})
    staples = find_staples(baskets := read_baskets(log, weighing))
    baskets = baskets.without(stapled := np.array(list(staples), np.int64))
    start, before = _hidden_from(baskets)

    def build(known: Baskets, until: int) -> tuple[CartRanker | None, AgainRanker | None]:
        features, cart = item_features(known, size), None
        if are_shared:
            cart = build_cart_ranker(
                known, features, None if before is None else log.pairs(weighing, False, until), text
            )
        return cart, AgainRanker.untrained(features) if habits.is_learned else None

    with limit_blas_threads():
        model = BasketModel(*build(baskets, END_OF_TIME), stapled)
        if earlier and _columns(earlier.model) == _columns(model):
            return BasketFit(_with_blends(model, earlier.model), earlier.quality, staples)
        if baskets.count - start < MIN_QUESTIONS:
            return BasketFit(model, None, staples)
        hidden, quality = Hidden(baskets), dict[str, RowQuality]()
        cart, again = build(baskets.take(np.arange(start)), before or 0)
        habits = (
            Habits.unlearned(weighing.has_purchases) if before is None else fit_habits(log, weighing, before)
        )
        if cart:
            ask, chosen = (
                partial(hidden.carts, ranker=cart, habits=habits),
                hidden.choose(start, needs_history=False),
            )
            cart = replace(cart, blend=_learn(cart.blend, ask, chosen, CARTS_PER_BASKET, MAX_CARTS, quality))
        if again and before is not None:
            ask, chosen = (
                partial(hidden.repeats, ranker=again, habits=habits),
                hidden.choose(start, needs_history=True),
            )
            again = replace(again, blend=_learn(again.blend, ask, chosen, 1, MAX_REPEATS, quality))
    return BasketFit(_with_blends(model, BasketModel(cart, again)), quality or None, staples)


def _columns(model: BasketModel) -> list[Sequence[str]]:
    return [ranker.blend.columns if ranker else () for ranker in (model.cart, model.again)]


def _with_blends(model: BasketModel, learned: BasketModel) -> BasketModel:
    cart = model.cart and learned.cart and replace(model.cart, blend=learned.cart.blend)
    again = model.again and learned.again and replace(model.again, blend=learned.again.blend)
    return BasketModel(cart, again, model.staples)


def _hidden_from(baskets: Baskets) -> tuple[int, int | None]:
    """Return the first basket to hide, and its time. Without dates they are random ones, and it is None."""
    shared = max(int(np.count_nonzero(baskets.lines.counts > 1)), 1)
    start = int((1 - np.clip(HIDDEN_BASKETS / shared, MIN_HIDDEN_SHARE, MAX_HIDDEN_SHARE)) * baskets.count)
    first_tied = int(baskets.times.searchsorted(time := baskets.times.item(start)))
    return (first_tied, time) if first_tied > (1 - MAX_TIED_SHARE) * baskets.count else (start, None)


def _learn(
    blend: Blend,
    ask: Callable[[Indices], Iterator[Question]],
    chosen: Indices,
    uses: int,
    most: int,
    quality: dict[str, RowQuality],
) -> Blend:
    """Train a blend on most of the chosen baskets, each used up to so many times.

    What the others show of it is added to `quality`.
    """
    held_out = np.clip(TRIAL_SHARE * len(chosen), MIN_QUESTIONS, MAX_TRIALS)
    trials, rest = np.split(chosen, [int(held_out) if len(chosen) >= 2 * MIN_QUESTIONS else 0])
    random, width, examples = np.random.default_rng(0), len(blend.columns), []
    for question in ask(random.permutation(np.tile(rest, uses)[:most])):
        _, pool, scores, describe, wanted, _ = question
        # As in NDCG, a question counts by its hits among the few places that a list has.
        weight = len(wanted) ** -0.5
        if example := sample_example(pool, scores, wanted, random.random(), describe, width, weight):
            examples.append(example)
    if len(examples) >= MIN_EXAMPLES:
        blend = train_blend(blend, Examples(*map(np.array, zip(*examples, strict=True))))
    quality |= _measure(blend, ask(trials.repeat(min(uses, TRIALS_PER_BASKET))))
    return blend


def _measure(blend: Blend, questions: Iterable[Question]) -> dict[str, RowQuality]:
    gains = dict[str, list[tuple[float, float]]]()
    for kind, pool, _, describe, wanted, by_counting in questions:
        own = pool[np.argsort(-blend.logits(describe(pool)), kind="stable")]
        found = (list_gain(listed[:LIST_LENGTH], wanted) for listed in (own, by_counting()))
        gains.setdefault(kind, []).append((next(found), next(found)))
    return {
        kind: RowQuality(questions=len(each), ndcg_at_10=means[0], baseline_ndcg_at_10=means[1])
        for kind, each in gains.items()
        if len(each) >= MIN_QUESTIONS and (means := np.mean(each, 0).tolist())
    }
