"""How readily each item is bought again, and after how long."""

import numpy as np

from solver.arrays import Floats, Indices
from solver.blocks import Block
from solver.kernels.compiling import kernel
from solver.kernels.ordering import count_up_to, stable_order
from solver.ranking.habits import CHANCE_VISITS, VISIT_GAP, Habits
from solver.ranking.log import Log, first_of_pair, sales_of
from solver.ranking.weighing import DAY, END_OF_TIME, Weighing

MIN_REPEATS = 30  # with fewer in the whole log, all items are taken to be alike
COMMON_SHARE = 0.05  # of the log; rarer repeats would be only noise to the blend of personal lists
HALF_DOUBT_HABITS = 1000  # repeats
PRIOR_REPEATS = 3.0  # added to an item's, at the usual rate and gap


def fit_habits(log: Log, weighing: Weighing, before: int = END_OF_TIME) -> Habits:
    """Learn from the purchases before a time, or where the log has none, from its other events."""
    unlearned, size = Habits.unlearned(weighing.has_purchases), log.entries.shape[1]
    # Of other events than purchases, only the blend of personal lists would make use.
    needed = MIN_REPEATS if weighing.has_purchases else max(COMMON_SHARE * log.entries.count, MIN_REPEATS)
    if not len(weighing.type_roles) or log.entries.by_row.total(_count_returns) < needed:
        return unlearned
    repeats, chances, log_gaps, habits = log.entries.by_row.total(_sums, weighing, before, size + 1)
    if repeats.sum() < MIN_REPEATS:
        return unlearned
    expected, usual = chances * repeats.sum() / chances.sum(), log_gaps.sum() / repeats.sum()
    reordering = np.log((repeats + PRIOR_REPEATS) / (expected + PRIOR_REPEATS))
    gaps = np.exp((log_gaps + PRIOR_REPEATS * usual) / (repeats + PRIOR_REPEATS))
    are_common = repeats.sum() >= COMMON_SHARE * log.entries.count
    doubt = HALF_DOUBT_HABITS / (HALF_DOUBT_HABITS + float(habits.sum() + 1)) if are_common else 1.0
    return Habits(
        "habits", weighing.has_purchases, reordering.astype(np.float32), gaps.astype(np.float32), doubt
    )


def _count_returns(block: Block) -> int:
    """Count the entries that come back to an item after a while. It is far quicker than the sums."""
    return int(np.count_nonzero(~first_of_pair(block)[1:] & (np.diff(block.values["time"]) > VISIT_GAP)))


def _sums(block: Block, weighing: Weighing, before: int, size: int) -> Floats:
    sales = sales_of(block, weighing)
    times = np.maximum(sales.values["time"], weighing.undated_until)
    sales = sales.with_values(times).select(times < before)
    return _add_up(sales.indptr, sales.indices, sales.values, size)


@kernel
def _add_up(indptr: Indices, items: Indices, times: Indices, size: int) -> Floats:
    """Sum by item: its repeats, its buyers' later baskets, its log gaps, and the repeats that are habits."""
    sums = np.zeros((4, size))
    for row in range(len(indptr) - 1):
        start, stop, last, occasions = indptr[row], indptr[row + 1], 0, 0
        baskets, count = np.empty(stop - start, np.int64), 0
        for place in stable_order(times[start:stop]):
            baskets[count] = times[start + place]
            count += not count or baskets[count] != baskets[count - 1]
        for entry in range(start, stop if count > 1 else start):
            item, time = items[entry], times[entry]
            if entry == start or item != items[entry - 1]:
                sums[1, item] += count - count_up_to(baskets[:count], time)
                last, occasions = time, 1
            elif time - last > VISIT_GAP:
                sums[0, item] += 1
                sums[2, item] += np.log((time - last) / DAY)
                sums[3, item] += occasions >= CHANCE_VISITS
                last, occasions = time, occasions + 1
    return sums
