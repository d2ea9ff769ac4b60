"""Plain sentences on whether a model beats the baselines, and whether that is more than chance.

The user is the unit of chance, since one user's results are not independent of each other.
"""

import numpy as np

from app.training.quality_text import describe_lift
from solver.arrays import Floats, Indices
from solver.ranking.quality import compare
from solver.ranking.uncertainty import critical_value, lift_range

MIN_USERS = 5
AVERAGES = "simple averages by user and item"
LISTS = {
    "popularity": "a list of the most popular items",
    "trending": "a list of what is popular lately",
    "chosen next": "a list of what others chose next",
}


def prediction_verdict(own_errors: Floats, baseline_errors: Floats, users: Indices) -> str:
    """Compare errors on the test ratings. `users` numbers the user of each from 0."""
    own, baseline = (
        np.bincount(users, errors**2).astype(np.float64) for errors in (own_errors, baseline_errors)
    )
    if len(own) < MIN_USERS:
        return "There are too few test ratings to judge the predicted ratings."
    if baseline.sum() == 0 or np.allclose(own, baseline):
        return f"Predicted ratings are no more accurate than {AVERAGES}: they come out the same."
    change = float(np.sqrt(own.sum() / baseline.sum())) - 1
    size = f"{abs(change):.1%} {'smaller' if change < 0 else 'larger'}"
    if not _is_more_than_chance(own - baseline):
        return (
            f"Predicted ratings are about as good as {AVERAGES}: their error is {size}, which may be chance."
        )
    outcome = "beat" if change < 0 else "lose to"
    return f"Predicted ratings {outcome} {AVERAGES}: their error is {size}, which is more than chance."


def list_verdict(own: Floats, baseline: Floats, name: str = "popularity") -> str:
    """Compare each user's NDCG@10 with that of the baseline of this name."""
    if len(own) < MIN_USERS:
        return "Too few known users like something new in the test to judge the lists."
    if np.array_equal(own, baseline):
        return f"Lists are no better than {LISTS[name]}: they find just as much of what people go on to like."
    lift = lift_range(own, baseline)
    size = f"{describe_lift(lift, 'better', 'worse')} at finding what people go on to like"
    return {
        "better": f"Lists beat {LISTS[name]}: they do {size}, which is more than chance.",
        "worse": f"Lists lose to {LISTS[name]}: they do {size}, which is more than chance.",
        "same": f"Lists are about as good as {LISTS[name]}: they do from {size}.",
        "unclear": f"It is too early to tell whether lists beat {LISTS[name]}: they may do from {size}.",
    }[compare(lift)]


def _is_more_than_chance(differences: Floats) -> bool:
    standard_error = differences.std(ddof=1) / np.sqrt(len(differences))
    return bool(abs(differences.mean()) > critical_value(len(differences)) * standard_error)
