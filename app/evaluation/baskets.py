"""Judging a shop's rows on orders that a model has not seen, beside counting."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import filterfalse, groupby
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse

from app.domain.event_types import Meanings
from app.evaluation.offline import LIST_LENGTH, OfflineService, list_ndcg
from app.evaluation.table import LogTable
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject, VisitorEvent
from app.snapshot import Vocabulary
from app.store import History, Item
from solver.arrays import Array, Floats
from solver.kernels.top_k import top_k
from solver.ranking.baskets import RowQuality

TEST_SHARE = 0.1
MIN_QUESTIONS, MAX_QUESTIONS, MAX_CART = 30, 4000, 50
PRIOR_BASKETS = 5
NOBODY = History(0, (), ())


class Basket(NamedTuple):
    time: int
    user_id: str
    item_ids: list[str]


class Rows(Protocol):
    def together(self, item_id: str) -> list[str]: ...
    def cart(self, item_ids: Sequence[str]) -> list[str]: ...
    def again(self, user_id: str) -> list[str]: ...


def baskets_of(table: LogTable, meanings: Meanings, products: Mapping[str, str]) -> list[Basket]:
    """Return each user's purchases at one time, the oldest first. A variant has the id in `products`."""
    codes = [code for code, name in enumerate(table.type_names) if meanings.of(name) == "purchase"]
    lines = np.flatnonzero(np.isin(table.types, codes) & (table.values >= 0))
    lines = lines[np.lexsort((table.rows[lines], table.orders[lines], table.times[lines]))]
    keys = (table.times[lines].tolist(), table.orders[lines].tolist(), table.user_ids[table.rows[lines]])
    rows = zip(*keys, table.item_ids[table.cols[lines]], strict=True)
    return [
        Basket(time, user_id, list(dict.fromkeys(products.get(row[-1], row[-1]) for row in same)))
        for (time, _, user_id), same in groupby(rows, lambda row: row[:-1])
    ]


def score_rows(
    known: LogTable,
    test: LogTable | None,
    service: OfflineService | None,
    serve: Callable[[LogTable], OfflineService],
    items: Mapping[str, Item],
    meanings: Meanings,
) -> dict[str, RowQuality]:
    """Judge `together`, the `cart` and `again` beside counting, where the test has enough orders.

    Args:
        known, test: the events. Without a test, it takes the latest tenth of the orders, or a random one.
        service: a model of `known`, if there is one.
        serve: makes a model.
        items: the catalogue, by id.
        meanings: of the types of events.
    """
    first_of, products = dict[str, str](), dict[str, str]()
    for name, item in items.items():
        products[name] = first_of.setdefault(item.group_id, name) if item.group_id else name
    if test is None:
        is_later = _later_orders(known)
        known, test = known.select(~is_later), known.select(is_later)
    earlier, later = baskets_of(known, meanings, products), baskets_of(test, meanings, products)
    if not earlier or max(map(len, Questions.of(earlier, later))) < MIN_QUESTIONS:
        return {}
    service = service or serve(known)
    staples = {products.get(each, each) for each in service.snapshot.report.staples}  # too easy to guess
    earlier, later = (
        [
            each._replace(item_ids=rest)
            for each in baskets
            if (rest := [*filterfalse(staples.__contains__, each.item_ids)])
        ]
        for baskets in (earlier, later)
    )
    questions = Questions.of(earlier, later)
    own, plain = questions.gains(ServedRows(service, products)), questions.gains(Counting(earlier))
    return {
        kind: RowQuality(
            questions=len(gains),
            ndcg_at_10=float(gains.mean()),
            baseline_ndcg_at_10=float(plain[kind].mean()),
        )
        for kind, gains in own.items()
        if len(gains) >= MIN_QUESTIONS
    }


def _later_orders(table: LogTable) -> Array:
    """Mark the entries to test on, and never a part of an order."""
    if np.mean(is_later := table.times >= np.quantile(table.times, 1 - TEST_SHARE, method="higher")) < 0.5:
        return np.asarray(is_later)
    orders = np.unique(np.stack((table.rows, table.times, table.orders)), axis=1, return_inverse=True)[
        1
    ].ravel()
    return np.asarray(np.random.default_rng(0).random(orders.max() + 1)[orders] < TEST_SHARE)


class Questions(NamedTuple):
    """What later baskets ask."""

    carts: list[list[str]]  # the items of some that have several, in random order
    next_baskets: dict[str, list[str]]  # the first of each customer who had bought before

    @classmethod
    def of(cls, earlier: Sequence[Basket], later: Sequence[Basket]) -> "Questions":
        random, customers = np.random.default_rng(0), {basket.user_id for basket in earlier}
        several = [random.permutation(items).tolist() for *_, items in later if len(items) > 1]
        following = {user: items for _, user, items in reversed(later) if user in customers}
        asked = random.permutation(sorted(following))[:MAX_QUESTIONS].tolist()
        carts = [several[place] for place in random.permutation(len(several))[:MAX_QUESTIONS]]
        return cls(carts, {user: following[user] for user in asked})

    def gains(self, rows: Rows) -> dict[str, Floats]:
        """Return the NDCG@10 of each list, by the kind of question, for those that were asked."""
        found = {
            "together": [list_ndcg(rows.together(first), rest) for first, *rest in self.carts],
            "cart": [list_ndcg(rows.cart(rest[:MAX_CART]), [first]) for first, *rest in self.carts],
            "again": [list_ndcg(rows.again(user), items) for user, items in self.next_baskets.items()],
        }
        return {kind: np.array(gains) for kind, gains in found.items() if gains}


class ServedRows:
    """Asks as the routes do. An item that the model has never seen is asked about as a cart of one."""

    def __init__(self, service: OfflineService, products: Mapping[str, str]) -> None:
        self._service, self._products, self._options = service, products, ListOptions(limit=LIST_LENGTH)

    def together(self, item_id: str) -> list[str]:
        if not self._service.has_item(item_id):
            return self.cart([item_id])
        return self._list(NOBODY, Subject(kind="together", item_id=item_id))

    def cart(self, item_ids: Sequence[str]) -> list[str]:
        return self._list(NOBODY, Subject(events=[VisitorEvent(each, "cart") for each in item_ids]))

    def again(self, user_id: str) -> list[str]:
        return self._list(self._service.history(user_id), Subject(kind="again"))

    def _list(self, history: History, subject: Subject) -> list[str]:
        return [
            self._products.get(each, each) for each in self._service.list_for(history, self._options, subject)
        ]


class Counting:
    """The share of an item's baskets that held each other item, and what a customer has bought most.

    Args:
        half_life: of a basket's weight, as a share of the baskets.
        decay: of a customer's basket, for each later one of theirs.
    """

    def __init__(self, baskets: Sequence[Basket], half_life: float = np.inf, decay: float = 1.0) -> None:
        self.items = Vocabulary(list(dict.fromkeys(item for basket in baskets for item in basket.item_ids)))
        sizes, self._baskets_of = [len(basket.item_ids) for basket in baskets], defaultdict(list)
        cols = self.items.indices([item for basket in baskets for item in basket.item_ids])
        self.matrix = scipy.sparse.csr_array((np.ones(len(cols), np.float32), cols, np.cumsum([0, *sizes])))
        self._weights, self._decay = (
            0.5 ** (np.arange(len(baskets))[::-1] / (half_life * len(baskets))),
            decay,
        )
        self._by_item, self._popularity = self.matrix.T.tocsr(), self.matrix.sum(0) / (len(cols) + 1)
        self._scales = 1 / (self._by_item @ self._weights + PRIOR_BASKETS)
        for basket in baskets:
            self._baskets_of[basket.user_id].append(basket.item_ids)

    def together(self, item_id: str) -> list[str]:
        return self.cart([item_id])

    def cart(self, item_ids: Sequence[str]) -> list[str]:
        known = self.items.known(item_ids)
        of_baskets = (self._scales[known] @ self._by_item[known]) * self._weights
        return self.top(self._by_item @ of_baskets, item_ids)

    def again(self, user_id: str) -> list[str]:
        return self.next_basket(user_id)[: np.count_nonzero(self.bought(user_id))]

    def next_basket(self, user_id: str) -> list[str]:
        """As `again`, filled up with bestsellers."""
        return self.top(self.bought(user_id))

    def bought(self, user_id: str) -> Floats:
        counts = np.zeros(len(self.items))
        for later, item_ids in enumerate(reversed(self._baskets_of[user_id])):
            counts[self.items.indices(item_ids)] += self._decay**later
        return counts

    def top(self, scores: Floats, without: Sequence[str] = ()) -> list[str]:
        """Return the items with the highest scores, and among equals the best-selling."""
        eligible = np.ones(len(scores), np.bool_)
        eligible[self.items.known(without)] = False
        return [
            self.items.ids[item] for item in top_k(scores + 1e-6 * self._popularity, eligible, LIST_LENGTH)
        ]
