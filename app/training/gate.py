"""The quality gate: whether a new model may be served.

The yardsticks are plain biases and popular items, from the same ratings. The model in service has seen
today's holdout, so its error there would flatter it.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from app.serving.catalogue import Catalogue
from app.serving.model import LoadedModel
from app.serving.options import ListOptions
from app.serving.profiles import build_profile
from app.serving.query import Query
from app.serving.recommender import Recommender
from app.snapshot import Report, Snapshot
from app.store import History
from solver import Ratings
from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, PerRow

MIN_HOLDOUT = 50
# "Clearly worse" is worse by more than each of these.
STANDARD_ERRORS = 3.0
SHARE_OF_BASELINE = 0.02
SHARE_OF_SCALE = 0.001  # when both errors are next to nothing, their ratio means nothing

TRIAL_USERS, LIST_LENGTH = 200, 10
MIN_POPULAR_HITS, SHARE_OF_POPULAR_HITS = 15, 0.25
WAY_OUT = "Check the ratings, or try another method or rank."


@dataclass(frozen=True)
class Verdict:
    passed: bool
    reason: str
    holdout_size: int
    holdout_rmse: float | None = None
    baseline_rmse: float | None = None
    allowed_rmse: float | None = None  # the most that would have passed


def judge(report: Report) -> Verdict:
    """Reject a model that is not finite, whose lists are broken, or that is clearly worse than biases."""
    size, error, baseline = report.holdout_size, report.holdout_rmse, report.baseline_rmse
    if not report.finite:
        return Verdict(False, f"The model is not finite. {WAY_OUT}", size)
    if report.list_fault:
        return Verdict(False, f"{report.list_fault} {WAY_OUT}", size, error, baseline)
    if size < MIN_HOLDOUT or error is None or baseline is None:
        return Verdict(
            True, "The model is finite; there are too few ratings to judge it further.", size, error, baseline
        )

    allowed = baseline + max(
        STANDARD_ERRORS * (report.rmse_gap_error or 0),
        SHARE_OF_BASELINE * baseline,
        SHARE_OF_SCALE * (report.scale_high - report.scale_low),
    )
    passed = error <= allowed
    reason = f"On {size:,} held-out ratings its RMSE is {error:.4g}; plain biases get {baseline:.4g}."
    if not passed:
        reason += f" Over {allowed:.4g} is clearly worse. {WAY_OUT}"
    return Verdict(passed, reason, size, error, baseline, allowed)


def find_list_fault(snapshot: Snapshot, ratings: Ratings) -> str | None:
    """Make lists for a sample of users, each without one item that they like, and say what is wrong.

    The fit has seen those items, so a working model finds them at least about as often as popularity does.
    """
    model = LoadedModel(snapshot, 0)
    catalogue = Catalogue.of_model(snapshot.items)
    recommender, random = Recommender(model), np.random.default_rng(0)
    popular = np.argsort(-ratings.col_counts, kind="stable")
    sampled = np.zeros(ratings.shape[0], np.bool_)
    sampled[random.choice(len(sampled), min(TRIAL_USERS, len(sampled)), replace=False)] = True
    hits = popular_hits = 0
    for row, items, values in chain.from_iterable(ratings.by_row.map(_rows, PerRow(sampled))):
        liked = items[snapshot.liking.is_liked(values)]
        wanted = random.choice(liked) if len(liked) else -1
        items, values = items[items != wanted], values[items != wanted]
        history = History(0, [snapshot.items.ids[item] for item in items.tolist()], values.tolist())
        query = Query(catalogue, ListOptions(LIST_LENGTH), build_profile(model, catalogue, history, row))
        found, table = recommender.rank(query)
        if len(found) < min(LIST_LENGTH, len(popular) - len(items)) or not np.isfinite(table).all():
            return "Some of its lists are short or empty, or have scores that are not finite."
        hits += wanted in found
        leading, rated = popular[: LIST_LENGTH + len(items)], set(items.tolist())
        popular_hits += wanted in [item for item in leading.tolist() if item not in rated][:LIST_LENGTH]
    if popular_hits >= MIN_POPULAR_HITS and hits < SHARE_OF_POPULAR_HITS * popular_hits:
        return (
            f"Its lists find {hits} of the items that sampled users like; popular items find {popular_hits}."
        )
    return None


def _rows(block: Block, chosen: Array) -> list[tuple[int, Indices, Floats]]:
    spans = {row: slice(*block.indptr[row : row + 2]) for row in np.flatnonzero(chosen).tolist()}
    return [(block.start + row, block.indices[span], block.values[span]) for row, span in spans.items()]
