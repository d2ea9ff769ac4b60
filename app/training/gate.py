"""The quality gate: whether a new model may be served.

The yardsticks are plain biases and the best of a few simple lists, from the same data. The model in
service has seen today's holdout, so its error there would flatter it.
"""

from dataclasses import dataclass

import numpy as np

from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.options import ListOptions
from app.serving.lists.query import Query
from app.serving.lists.recommender import Recommender
from app.serving.model import LoadedModel
from app.serving.profiles.profile import build_profile
from app.snapshot import Report, Snapshot
from app.store import History
from app.training.quality_text import describe_quality

MIN_HOLDOUT = 50
# "Clearly worse" is worse by more than each of these.
STANDARD_ERRORS = 3.0
SHARE_OF_BASELINE = 0.02
SHARE_OF_SCALE = 0.001  # when both errors are next to nothing, their ratio means nothing
SHARE_OF_BASELINE_NDCG = 0.25  # the same for lists, with the standard errors

TRIAL_VISITORS, LIST_LENGTH = 10, 10
WAY_OUT = "Check the data, or try another method or rank."


@dataclass(frozen=True)
class Verdict:
    passed: bool
    reason: str
    holdout_size: int
    holdout_rmse: float | None = None
    baseline_rmse: float | None = None
    allowed_rmse: float | None = None  # the most that would have passed


def judge(report: Report) -> Verdict:
    """Reject a model that is not finite, whose lists are broken, or that is clearly worse than a baseline."""
    size, error, baseline = report.holdout_size, report.holdout_rmse, report.baseline_rmse
    if not report.finite:
        return Verdict(False, f"The model is not finite. {WAY_OUT}", size)
    if report.list_fault:
        return Verdict(False, f"{report.list_fault} {WAY_OUT}", size, error, baseline)
    if has_weak_lists(report):
        reason = f"{_describe_lists(report)} That is clearly worse. Check the data."
        return Verdict(False, reason, size, error, baseline)
    if size < MIN_HOLDOUT or error is None or baseline is None:
        too_few = "The model is finite; there is too little data to judge it further."
        return Verdict(True, _describe_lists(report) or too_few, size, error, baseline)

    allowed = baseline + max(
        STANDARD_ERRORS * (report.rmse_gap_error or 0),
        SHARE_OF_BASELINE * baseline,
        SHARE_OF_SCALE * (report.scale_high - report.scale_low),
    )
    passed = error <= allowed
    reason = f"On {size:,} held-out ratings its RMSE is {error:.4g}; plain biases get {baseline:.4g}."
    if not passed:
        reason += f" Over {allowed:.4g} is clearly worse. {WAY_OUT}"
    elif report.list_quality:
        reason += f" {_describe_lists(report)}"
    return Verdict(passed, reason, size, error, baseline, allowed)


def has_weak_lists(report: Report) -> bool:
    """Tell whether the lists are clearly worse than the best simple baseline's."""
    if not (quality := report.list_quality):
        return False
    baseline = quality.baseline_ndcg_at_10
    margin = max(STANDARD_ERRORS * quality.gap_error, SHARE_OF_BASELINE_NDCG * baseline)
    return quality.ndcg_at_10 < baseline - margin


def find_list_fault(snapshot: Snapshot) -> str | None:
    """Make the lists of a few visitors, and say what is wrong if any is broken."""
    model, catalogue = LoadedModel(snapshot, 0), Catalogue.of_model(snapshot.items)
    recommender, random = Recommender(model), np.random.default_rng(0)
    for length in range(TRIAL_VISITORS):
        items = [snapshot.items.ids[item] for item in set(random.integers(len(snapshot.items), size=length))]
        history = History(0, items, [snapshot.liking.high] * len(items))
        query = Query(catalogue, ListOptions(limit=LIST_LENGTH), build_profile(model, catalogue, history))
        found, rows = recommender.rank(query)
        scores = rows[:, 0].astype(np.float64)
        is_full = len(found) >= min(LIST_LENGTH, len(snapshot.items) - len(items))
        if not (is_full and np.isfinite(scores).all() and (scores > 0).all()):
            return "Some of its lists are short or empty, or have scores that are not finite."
    return None


def _describe_lists(report: Report) -> str:
    return describe_quality(report.list_quality) if report.list_quality else ""
