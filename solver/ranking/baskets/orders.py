"""The log's baskets: each is one user's purchases at one time. Without purchases, other events count."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, concatenate
from solver.kernels.compiling import kernel
from solver.kernels.ordering import stable_order
from solver.ranking.history import Entries
from solver.ranking.log import Log, sales_of
from solver.ranking.netting import PURCHASE
from solver.ranking.weighing import END_OF_TIME, Weighing

MAX_LINES = 2_000_000  # the latest so many are gathered from the log, wherever it is
SAMPLED_TIMES = 20_000  # of those, to find when they begin
MIN_SHARED_SHARE = 0.2  # of events that are no purchases; fewer share their time only by chance

# An item is in most orders, as postage is, if it has this share of them, is seldom their only line, and goes
# with this share of the other items. A shop's best product is often bought alone, and an accessory with few.
STAPLE_SHARE, MAX_ALONE_SHARE, COMPANION_SHARE = 0.5, 0.05, 0.75
MIN_BASKETS, MIN_ITEMS = 20, 8
ITEMS_PER_STAPLE = 5  # with fewer, the catalogue is just small beside its orders, and nothing is taken out


@dataclass(frozen=True)
class Baskets:
    """The oldest first. Those of one time are in random order."""

    lines: Block  # a row of items for each basket, with their strengths
    users: Indices
    times: Indices

    @property
    def count(self) -> int:
        return len(self.users)

    @property
    def ages(self) -> Floats:
        """For each, the share of the baskets that came later."""
        return np.asarray(1 - self.times.searchsorted(self.times, "right") / self.count)

    def matrix(self, size: int) -> scipy.sparse.csr_array:
        """Return a row of ones for each, given the number of items."""
        _, indptr, items, strengths = self.lines
        return scipy.sparse.csr_array((np.ones_like(strengths), items, indptr), (self.count, size))

    def items_of(self, basket: int) -> Indices:
        return self.lines.indices[self.lines.indptr[basket] : self.lines.indptr[basket + 1]].astype(np.int64)

    def take(self, chosen: Indices) -> "Baskets":
        sizes = self.lines.indptr[chosen + 1] - self.lines.indptr[chosen]
        indptr = np.append(0, sizes.cumsum())
        places = np.arange(indptr[-1]) + (self.lines.indptr[chosen] - indptr[:-1]).repeat(sizes)
        lines = Block(0, indptr, self.lines.indices[places], self.lines.values[places])
        return Baskets(lines, self.users[chosen], self.times[chosen])

    def without(self, items: Indices) -> "Baskets":
        rest = replace(self, lines=self.lines.select(~np.isin(self.lines.indices, items)))
        return rest.take(np.flatnonzero(rest.lines.counts))

    def as_entries(self) -> Entries:
        """Return the lines of one user's baskets as a history, which ends with the last of them."""
        items, times = self.lines.indices.astype(np.int64), self.times.repeat(self.lines.counts)
        roles = np.full(len(items), PURCHASE, np.int8)
        return Entries(items, times, self.lines.values, roles, int(self.times.max(initial=0)))


def has_baskets(log: Log, weighing: Weighing, is_dated: bool) -> bool:
    """Tell whether items are bought together. Other events must have dates, and often share one."""
    if not (weighing.has_purchases or (is_dated and len(weighing.type_roles))):
        return False
    lines, shared = log.entries.by_row.total(_shared_lines, weighing)
    return bool(shared > (0 if weighing.has_purchases else MIN_SHARED_SHARE * lines))


def read_baskets(log: Log, weighing: Weighing) -> Baskets:
    """Gather the latest baskets."""
    start, by_row = -END_OF_TIME, log.entries.by_row
    if log.entries.count > MAX_LINES:
        step = MAX_LINES // SAMPLED_TIMES
        sample = np.sort(by_row.stack(_sample_times, weighing, step))
        start = int(sample[-SAMPLED_TIMES]) if len(sample) > SAMPLED_TIMES else start
    blocks, users, times = zip(*by_row.map(_baskets, weighing, start), strict=True)
    found = Baskets(concatenate(blocks), np.concatenate(users), np.concatenate(times))
    shuffled = np.random.default_rng(0).permutation(found.count)
    return found.take(shuffled[found.times[shuffled].argsort(kind="stable")])


def find_staples(baskets: Baskets) -> dict[int, float]:
    """Return the items that are in most orders whatever else is, each with its share of the orders."""
    lines, staples = baskets.lines, dict[int, float]()
    counts, sizes, rows = np.bincount(lines.indices), lines.counts, lines.rows
    common = np.flatnonzero(counts > max(STAPLE_SHARE * baskets.count, MIN_BASKETS))
    if np.count_nonzero(counts) < max(MIN_ITEMS, ITEMS_PER_STAPLE * len(common)):
        return staples
    for item in common.tolist():
        is_in = np.zeros(baskets.count, np.bool_)
        is_in[rows[lines.indices == item]] = True
        is_companion = np.bincount(lines.indices, is_in[rows]) >= is_in.mean() / 2 * counts
        companions = np.average(is_companion, weights=np.sqrt(counts) * (np.arange(len(counts)) != item))
        if companions >= COMPANION_SHARE and np.mean(sizes[is_in] == 1) <= MAX_ALONE_SHARE:
            staples[item] = float(is_in.mean())
    return staples


def _sample_times(block: Block, weighing: Weighing, step: int) -> Indices:
    return np.asarray(sales_of(block, weighing).values["time"][::step])


def _shared_lines(block: Block, weighing: Weighing) -> Indices:
    """Count the lines, and those that follow another item's in their basket."""
    sales = sales_of(block, weighing)
    return np.array([len(sales.indices), _count_shared(sales.indptr, sales.indices, _keys(sales))])


def _keys(sales: Block) -> Indices:
    """Return a number for each line, which the lines of one user share only within a basket."""
    return np.asarray(sales.values["time"] + sales.values["order"])


@kernel
def _count_shared(indptr: Indices, items: Indices, keys: Indices) -> int:
    shared = 0
    for row in range(len(indptr) - 1):
        order = stable_order(keys[indptr[row] : indptr[row + 1]])
        for place in range(1, len(order)):
            line, before = indptr[row] + order[place], indptr[row] + order[place - 1]
            shared += keys[line] == keys[before] and items[line] != items[before]
    return shared


def _baskets(block: Block, weighing: Weighing, start: int) -> tuple[Block, Indices, Indices]:
    """Return a block of baskets, with the user and the time of each."""
    sales = sales_of(block, weighing)
    sales = sales.select(sales.values["time"] >= start)
    order = np.lexsort((_keys(sales), sales.rows))
    users, keys, items = sales.rows[order], _keys(sales)[order], sales.indices[order]
    is_first: Array = (np.diff(users, prepend=-1) != 0) | (keys != np.roll(keys, 1))
    is_line = is_first | (items != np.roll(items, 1))  # two variants in one order are one line
    strengths: Floats = weighing.strengths(sales.values[order[is_line]])
    indptr = np.append(np.flatnonzero(is_first[is_line]), len(strengths))
    times = np.maximum(sales.values["time"][order[is_first]], weighing.undated_until)
    return Block(0, indptr, items[is_line], strengths), users[is_first], times
