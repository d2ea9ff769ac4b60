"""Why an item is in a list: what each of the user's ratings adds to its score."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from app.serving.catalogue import Catalogue
from app.serving.kernels import LIKING_POWER, SLOPE, Constants
from app.serving.likeness import highest
from app.serving.options import Order
from app.serving.results import Reason
from app.serving.taste import Taste
from app.snapshot import Snapshot
from solver import UNKNOWN
from solver.arrays import Floats, Indices
from solver.kernels.scores import pair_scores, pair_variances

REASONS = 3
CELLS = 1_000_000  # of a ratings × items array, which bounds the memory for a long list and a long history


def reasons(
    snapshot: Snapshot, catalogue: Catalogue, taste: Taste, items: Indices, order: Order
) -> Iterator[list[Reason]]:
    """For each item, the ratings that pushed it up most. Hidden items are not named, and none twice."""
    nameable = catalogue.offered[taste.cols]
    for pushes in pushes_on(snapshot, taste, items, order):
        upward, because = pushes.clip(0).sum(), dict[str, Reason]()
        for place in highest(np.where(nameable & (pushes > 0), pushes, -np.inf), REASONS):
            item_id, title, _, _ = catalogue.items[snapshot.items.ids[taste.cols[place]]]
            rating, weight = float(taste.ratings[place]), float(pushes[place] / upward)
            because.setdefault(item_id, Reason(item_id=item_id, rating=rating, weight=weight, title=title))
        yield list(because.values())


def pushes_on(snapshot: Snapshot, taste: Taste, items: Indices, order: Order) -> Iterator[Floats]:
    """For each item, every rating's push on it.

    By rating, that is the rating's term in the prediction, without the user's bias, which lifts all items
    alike. In a blend, it is its first-order share of the score's logarithm: through the pick score, and
    through the chance of liking.
    """
    members = taste.members or (taste,)
    shares = np.concatenate([_shares(snapshot, member) for member in members])[:, 1:] / len(members)
    owners = np.arange(len(members)).repeat([len(member.cols) for member in members])
    step = max(CELLS // max(len(shares), 1), 1)
    for start in range(0, len(items), step):
        part = items[start : start + step]
        pushes = shares @ snapshot.model.cols.mean[part, 1:].T
        if order == "blend":
            pulls = taste.strengths[:, None] * snapshot.picks.pulls(taste.cols, part)
            by_picking = pulls / (snapshot.picks.floors[part] + np.abs(pulls.sum(0)))
            pushes = by_picking + pushes * _liking_slopes(snapshot, taste, part)[owners]
        yield from pushes.T


def _shares(snapshot: Snapshot, member: Taste) -> Floats:
    """What each rating of a known item adds to the member's vector."""
    cols = np.append(member.cols, np.full(len(member.other_items), UNKNOWN))
    return snapshot.model.contributions(cols, member.ratings.clip(*snapshot.scale))[: len(member.cols)]


def _liking_slopes(snapshot: Snapshot, taste: Taste, items: Indices) -> Floats:
    """How fast a blended score's logarithm rises with the standardised prediction, shape (members, items)."""
    constants, known = Constants.of(snapshot), snapshot.model.cols
    cells = np.arange(len(taste.means)).repeat(len(items)), np.tile(items, len(taste.means))
    doubts = pair_variances(taste.means, taste.variances, known.mean, known.variance, *cells)
    spreads = np.sqrt(constants.noise + doubts).clip(1e-9)
    margins = (pair_scores(taste.means, known.mean, *cells) - constants.liked_from) / spreads
    return np.reshape(LIKING_POWER * SLOPE * expit(-SLOPE * margins) / spreads, (-1, len(items)))
