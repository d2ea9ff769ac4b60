"""What a model makes of one user's ratings, or of a group's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.snapshot import Snapshot
from app.store import History
from solver import UNKNOWN
from solver.arrays import Floats, Indices
from solver.picks import PickModel, strengths


@dataclass(slots=True)
class Taste:
    """For one user, `means` and `variances` have one row; for a group, one for each member."""

    means: Floats
    variances: Floats
    cols: Indices  # the rated items that the model knows
    strengths: Floats  # how hard each of them pulls
    ratings: Floats  # as given: those of `cols`, then those of `other_items`
    other_items: tuple[str, ...]  # rated, but unknown to the model
    members: tuple["Taste", ...] = ()
    shortlist: tuple[Indices, Floats] | None = None  # see `Recommender._from_shortlist`


def fitted_row(snapshot: Snapshot, user_id: str, revision: int) -> int:
    """The user's row in the model, if their ratings have not changed since; otherwise UNKNOWN."""
    row = snapshot.users.index(user_id)
    return row if row != UNKNOWN and snapshot.user_revisions[row] == revision else UNKNOWN


def belief_at(snapshot: Snapshot, row: int) -> tuple[Floats, Floats]:
    """One row's means and variances, as kernels take them."""
    rows = snapshot.model.rows
    return rows.mean[row][None], rows.variance[row][None]


def taste_of(snapshot: Snapshot, history: History, row: int = UNKNOWN) -> Taste:
    """Without a fitted row that is still true, the history is folded in on the spot."""
    cols, ratings = snapshot.items.indices(history.item_ids), np.array(history.ratings, np.float64)
    # A fixed order makes every sum, and so every tie, come out the same.
    order = np.lexsort((ratings, cols, cols == UNKNOWN))
    cols, ratings, known = cols[order], ratings[order], int((cols != UNKNOWN).sum())
    if row != UNKNOWN or not len(cols):
        means, variances = belief_at(snapshot, row)
    else:
        folded = snapshot.model.fold_in(cols, ratings.clip(*snapshot.scale))
        means, variances = folded.mean[None], folded.variance[None]
    other_items = tuple(history.item_ids[place] for place in order[known:])
    return Taste(
        means, variances, cols[:known], strengths(ratings[:known], snapshot.scale), ratings, other_items
    )


def group_taste(picks: PickModel, members: Sequence[Taste]) -> Taste:
    """Every member has an equal say in what is picked, however many ratings they have."""
    if len(members) == 1:
        return members[0]
    says = [
        each.strengths / picks.scores(each.cols, abs(each.strengths)).max() / len(members) for each in members
    ]
    return Taste(
        means=np.concatenate([each.means for each in members]),
        variances=np.concatenate([each.variances for each in members]),
        cols=np.concatenate([each.cols for each in members]),
        strengths=np.concatenate(says),
        ratings=np.concatenate(
            [each.ratings[: len(each.cols)] for each in members]
            + [each.ratings[len(each.cols) :] for each in members]
        ),
        other_items=tuple(item_id for each in members for item_id in each.other_items),
        members=tuple(members),
    )
