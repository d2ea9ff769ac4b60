"""Measuring a blend on questions that it was not trained on: its quality, and each signal's influence."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.top_k import top_k
from solver.ranking.blend import Blend
from solver.ranking.examples import QuestionEvidence
from solver.ranking.history import EVEN, SLOW
from solver.ranking.ranker import Evidence, Ranker
from solver.ranking.trends import ALL_TIME
from solver.ranking.uncertainty import Range, lift_range, mean_range

LIST_LENGTH = 10
DISCOUNTS = 1 / np.log2(np.arange(LIST_LENGTH) + 2)
MIN_QUESTIONS = 30
STEP = np.float32(1 / 1024)
SMALL_LIFT = 0.1  # lists that are known to be within this of the baseline count as its equal

Split = Literal["time", "random"]
Comparison = Literal["better", "worse", "same", "unclear"]

SAMPLED_TRIALS = 150
# Signals of one kind stand in for each other, so they are judged together. Any other keeps its own name.
KINDS = {
    "chosen together": ("regression", "together"),
    "order of choices": ("next", "previous", "nearby"),
    "shared tastes": ("spectral", "spectral_cosine"),
    "item text": ("text", "topics"),
    "popularity and trends": ("trends",),
    "predicted ratings": ("liking",),
}


@dataclass(frozen=True)
class ListQuality:
    """Means over the questions. A hit is a list that holds an item that the user went on to choose."""

    split: Split
    questions: int
    ndcg_at_10: float
    hit_rate_at_10: float
    baseline: str  # the best of the simple ones
    baseline_ndcg_at_10: float
    baseline_hit_rate_at_10: float
    gap_error: float  # the standard error of `ndcg_at_10 - baseline_ndcg_at_10`
    # Models of earlier releases have none of these.
    ndcg_range: Range | None = None
    hit_rate_range: Range | None = None
    lift_range: Range | None = None  # of the hit rate over the baseline's; 0.2 is a fifth more
    comparison: Comparison = "unclear"


class Trial(NamedTuple):
    """A held-out question with its candidates' features, so that a blend can be scored on it later."""

    user: int
    wanted: Indices
    candidates: Indices
    steps: Array  # the features, as int16 multiples of `STEP`
    dislikes: Floats | float
    baseline_gains: dict[str, float]

    @classmethod
    def of(cls, user: int, asked: QuestionEvidence, ranker: Ranker) -> "Trial | None":
        """Return None if the user chose nothing that was new to them."""
        choices = asked.history.choices
        if not len(wanted := asked.wanted[(asked.wanted[:, None] != choices.items).all(1)]):
            return None
        eligible = ranker.trends.popularity > 0
        eligible[choices.items] = False
        gains = {
            name: list_gain(top_k(scores, eligible, LIST_LENGTH), wanted)
            for name, scores in _baseline_scores(asked, ranker).items()
        }
        candidates = asked.candidates()[0]
        features = asked.features(candidates)
        with np.errstate(invalid="ignore"):  # a rating model that is not finite is for the gate to reject
            steps = (features / STEP).clip(-32767, 32767).astype(np.int16)
        return cls(user, wanted, candidates, steps, asked.dislikes(candidates), gains)

    @property
    def features(self) -> Floats:
        return np.asarray(self.steps * STEP)

    def gain(self, blend: Blend) -> float:
        logits = blend.logits(self.features) - self.dislikes
        return list_gain(self.candidates[np.argsort(-logits, kind="stable")[:LIST_LENGTH]], self.wanted)


def measure(blend: Blend, trials: Sequence[Trial], split: Split) -> ListQuality | None:
    """Return the blend's quality, or None if there are too few trials to say."""
    if len(trials) < MIN_QUESTIONS:
        return None
    own = np.array([trial.gain(blend) for trial in trials])
    names = trials[-1].baseline_gains
    baselines = {name: np.array([trial.baseline_gains.get(name, 0) for trial in trials]) for name in names}
    name, plain = max(baselines.items(), key=lambda each: each[1].mean())
    users = np.unique([trial.user for trial in trials], return_inverse=True)[1]
    hits = np.bincount(users, own > 0)
    lifts = {each: lift_range(hits, np.bincount(users, gains > 0)) for each, gains in baselines.items()}
    # Which baseline comes out best is partly chance, so the lists must beat them all.
    lift = Range(low=min(each["low"] for each in lifts.values()), high=lifts[name]["high"])
    return ListQuality(
        split=split,
        questions=len(trials),
        ndcg_at_10=float(own.mean()),
        hit_rate_at_10=float(np.mean(own > 0)),
        baseline=name,
        baseline_ndcg_at_10=float(plain.mean()),
        baseline_hit_rate_at_10=float(np.mean(plain > 0)),
        gap_error=float(np.std(own - plain) / np.sqrt(len(own))),
        ndcg_range=mean_range(own, users),
        hit_rate_range=mean_range(own > 0, users),
        lift_range=lift,
        comparison=compare(lift),
    )


def compare(lift: Range) -> Comparison:
    """Say what a range of the lift over a baseline shows."""
    if lift["low"] > 0:
        return "better"
    if lift["high"] < 0:
        return "worse"
    return "same" if max(-lift["low"], lift["high"]) <= SMALL_LIFT else "unclear"


def _baseline_scores(evidence: Evidence, ranker: Ranker) -> dict[str, Floats]:
    trending, sums = ranker.trends.trending, evidence.sums
    scores = {"popular": ranker.trends.features[:, ALL_TIME].copy(), "trending": trending}
    # What others chose after the user's latest items, or with any of them; then what is trending.
    for name, table, decay in ("chosen next", "next", SLOW), ("chosen together", "together", EVEN):
        if table in ranker.table_names:
            column = sums.sums[ranker.table_names.index(table), :, decay]
            scores[name] = column.take(sums.rows) + np.float32(1e-6) * trending
    return scores


def list_gain(listed: Indices, wanted: Indices) -> float:
    """Return the NDCG of a list of at most `LIST_LENGTH` items."""
    hits = (listed[:, None] == wanted).any(1)
    return float(DISCOUNTS[: len(hits)] @ hits / DISCOUNTS[: len(wanted)].sum())


def signal_shares(blend: Blend, trials: Sequence[Trial]) -> dict[str, float] | None:
    """Return each kind of signal's share of the influence on lists, largest first. None if trials are few.

    A signal's influence is how far the logits of the top ten move, relative to those of all candidates,
    when its features are replaced by their means.
    """
    if len(trials) < MIN_QUESTIONS:
        return None
    columns = _by_kind(blend.columns[: trials[0].steps.shape[1]])
    totals = dict.fromkeys(columns, 0.0)
    for trial in trials[:: len(trials) // SAMPLED_TRIALS + 1]:
        if not len(trial.candidates):
            continue
        features = trial.features
        logits, means = blend.logits(features), features.mean(0, np.float64)
        top = np.argsort(-logits)[:LIST_LENGTH]
        for kind, own in columns.items():
            if (features[:, own] == features[0, own]).all():
                continue
            levelled = features.copy()
            levelled[:, own] = means[own]
            moves = blend.logits(levelled) - logits
            totals[kind] += float(np.abs(moves[top] - moves.mean()).mean())
    whole = sum(totals.values())
    ranked = sorted(totals.items(), key=lambda each: -each[1])
    return {kind: total / whole for kind, total in ranked if total} or None


def _by_kind(columns: Sequence[str]) -> dict[str, list[int]]:
    """Return the places of the columns of each kind of signal."""
    kinds = {name: kind for kind, names in KINDS.items() for name in names}
    places = defaultdict[str, list[int]](list)
    for place, column in enumerate(columns):
        signal = column.partition(".")[0]
        places[kinds.get(signal, signal)].append(place)
    return places
