"""Simple lists made by counting, which a model has to beat."""

from collections.abc import Iterable
from itertools import chain

import numpy as np
import scipy.sparse

from app.evaluation.offline import items_of
from app.evaluation.table import LogTable
from app.serving.lists.options import ListOptions
from app.snapshot import Vocabulary
from app.store import History
from solver import UNKNOWN

TRENDING_SHARE = 0.03  # the latest share of the entries that counts as recent

# For `ChosenNext`.
LATEST_ITEMS = 5  # of a user's history that are looked up
DECAY = 0.7  # each of those counts this much of the one after it
FOLLOWERS = 100  # the most items that each of them suggests
PRIOR_COUNT = 2  # shrinks the scores that rest on few users


class Popular:
    """Ranks items by their count in the latest `share` of a table's entries, and ties by their totals."""

    def __init__(self, table: LogTable, share: float = 1.0) -> None:
        latest = table.times.argsort(kind="stable")[-max(int(share * len(table)), 1) :]
        counts = [
            np.bincount(cols, minlength=len(table.item_ids)) for cols in (table.cols, table.cols[latest])
        ]
        self._ranking = table.item_ids[np.lexsort(np.negative(counts))].tolist()

    def list_for(self, history: History, options: ListOptions) -> list[str]:
        """Return a user's list. With `include_seen`, their own items come first."""
        times = np.array([*history.rating_times, *history.event_times])
        latest_first = np.array(items_of(history), object)[times.argsort(kind="stable")[::-1]].tolist()
        ranking = chain(
            latest_first if options.include_seen else (), self.personal(latest_first), self._ranking
        )
        left_out, listed = set() if options.include_seen else set(latest_first), dict[str, None]()
        for item_id in ranking:
            if item_id not in left_out:
                listed[item_id] = None
            if len(listed) == options.limit:
                break
        return list(listed)

    def personal(self, latest_first: list[str]) -> Iterable[str]:
        """Return the items that go before the popular ones for a user with these items."""
        return ()


class Trending(Popular):
    """The items that are most popular lately."""

    def __init__(self, table: LogTable) -> None:
        super().__init__(table, TRENDING_SHARE)


class ChosenNext(Trending):
    """What others chose one or two steps after the user's latest items, and then what is trending."""

    def __init__(self, table: LogTable) -> None:
        super().__init__(table)
        self._items, size = Vocabulary(table.item_ids.tolist()), len(table.item_ids)
        shuffled = np.random.default_rng(0).permutation(len(table))  # equal times have no order
        order = shuffled[np.lexsort((table.times[shuffled], table.rows[shuffled]))]
        users, items = table.rows[order], table.cols[order]
        self._counts = scipy.sparse.csr_array((size, size))
        for gap in 1, 2:
            same = users[gap:] == users[:-gap]
            self._counts += scipy.sparse.csr_array(
                (np.ones(same.sum()), (items[:-gap][same], items[gap:][same])), (size, size)
            )

    def personal(self, latest_first: list[str]) -> Iterable[str]:
        scores, counts = np.zeros(len(self._items)), self._counts
        for age, item in enumerate(self._items.indices(latest_first[:LATEST_ITEMS])):
            if item != UNKNOWN:
                span = np.arange(*counts.indptr[item : item + 2])
                span = span[np.argsort(-counts.data[span], kind="stable")[:FOLLOWERS]]
                scores[counts.indices[span]] += (
                    DECAY**age * counts.data[span] / (counts.data[span].max(initial=0) + PRIOR_COUNT)
                )
        found = np.flatnonzero(scores)
        return (self._items.ids[item] for item in found[np.argsort(-scores[found], kind="stable")])
