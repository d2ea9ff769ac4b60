"""Why an item is in a list: what each of the user's ratings adds to its score."""

from collections.abc import Iterator

import numpy as np

from app.serving.catalogue import Catalogue
from app.serving.kernels import LIKING_POWER, SLOPE, Constants, liking
from app.serving.likeness import highest
from app.serving.options import Order
from app.serving.results import Reason
from app.serving.taste import Taste
from app.snapshot import Snapshot
from solver import UNKNOWN
from solver.arrays import Floats, Indices
from solver.kernels.scores import pair_scores, pair_variances

REASONS = 3


def reasons(
    snapshot: Snapshot, constants: Constants, catalogue: Catalogue, taste: Taste, items: Indices, order: Order
) -> Iterator[list[Reason]]:
    """For each item, the ratings that pushed it up most. Hidden items are not named."""
    for pushes in pushes_on(snapshot, constants, taste, items, order).clip(0).T:
        nameable = np.where((pushes > 0) & catalogue.offered[taste.cols], pushes, -np.inf)
        because = []
        for place in highest(nameable, REASONS):
            item = catalogue.items[snapshot.items.ids[taste.cols[place]]]
            rating, weight = float(taste.ratings[place]), float(pushes[place] / pushes.sum())
            because.append(Reason(item_id=item.item_id, rating=rating, weight=weight, title=item.title))
        yield because


def pushes_on(snapshot: Snapshot, constants: Constants, taste: Taste, items: Indices, order: Order) -> Floats:
    """Each rating's push on each item, shape (ratings, items).

    By rating, it is the rating's term in the prediction. In a blend, it is its first-order share of the
    score's logarithm: through the pick score, and through the chance of liking.
    """
    members = taste.members or (taste,)
    lifts = [_lifts(snapshot, member, items) / len(members) for member in members]
    if order == "rating":
        return np.concatenate(lifts)
    slopes = (_liking_slopes(snapshot, constants, member, items) for member in members)
    by_liking = np.concatenate([lift * slope for lift, slope in zip(lifts, slopes, strict=True)])
    picks = snapshot.picks
    by_picking = taste.strengths[:, None] * picks.pulls(taste.cols, items)
    return np.asarray(by_picking / (picks.floors[items] + np.abs(by_picking.sum(0))) + by_liking)


def _lifts(snapshot: Snapshot, member: Taste, items: Indices) -> Floats:
    """Each rating's term in each standardised prediction, without the user's bias, which lifts all alike."""
    cols = np.append(member.cols, np.full(len(member.other_items), UNKNOWN))
    shares = snapshot.model.contributions(cols, member.ratings.clip(*snapshot.scale))
    return np.asarray(shares[: len(member.cols), 1:] @ snapshot.model.cols.mean[items, 1:].T)


def _liking_slopes(snapshot: Snapshot, constants: Constants, member: Taste, items: Indices) -> Floats:
    """How fast the logarithm of a blended score rises with the standardised prediction."""
    known, own = snapshot.model.cols, np.zeros(len(items), np.int64)
    doubts = pair_variances(member.means, member.variances, known.mean, known.variance, own, items)
    spreads = np.sqrt(constants.noise + doubts).clip(1e-9)
    margins = (pair_scores(member.means, known.mean, own, items) - constants.liked_from) / spreads
    return np.asarray(LIKING_POWER * SLOPE * (1 - np.array([liking(margin) for margin in margins])) / spreads)
