"""Finding the accounts that a fit must not learn from: crawlers, shared ids and floods of throwaways."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block
from solver.ranking.accounts import BUSY, MIN_CUSTOMER_ITEMS, Accounts
from solver.ranking.log import Log, first_of_pair
from solver.ranking.timeline import sample_times

MIN_ACCOUNTS = 20  # with fewer, none is unusual
# A crawler buys nothing, and in one day meets this many items, and this many times what busy accounts do.
CRAWLED_ITEMS, CRAWL_FACTOR = 200, 20
# A shared id has this many events, this many times a busy account's, and this share of all events.
SHARED_EVENTS, SHARED_FACTOR, SHARED_SHARE = 100, 10, 0.1
# In a large log a smaller share will do, if it is this many times what the busiest hundredth have.
LEAST_SHARED_SHARE, LARGE_LOG_FACTOR = 0.01, 30

PERIODS = 50  # in which throwaways are counted; each has an equal share of the customers' items
# A flood is this many times the usual number of throwaways, and this many more.
FLOOD_FACTOR, FLOOD_MARGIN = 4, 6


class Screening(NamedTuple):
    is_kept: Array  # a mask of the users
    shared: Indices  # users that are many people, or none
    crawlers: Indices
    pushed: Indices  # for each item, how many throwaways were left out for flooding it
    burst: int  # how many more were left out for flooding the whole site


def screen(log: Log, accounts: Accounts) -> Screening:
    """Decide which accounts of a netted log are left out. In an ordinary log, that is none or very few."""
    is_shared, is_crawler = _outsized(accounts.records)
    is_kept = ~(is_shared | is_crawler)
    pushed: Indices = np.zeros(log.entries.shape[1], np.int64)
    is_throwaway, burst = ~accounts.is_customer & (accounts.records["items"] > 0), 0
    if is_throwaway.any() and (of_customers := accounts.clock_weights * is_kept).any():
        is_pushing, pushed, in_burst = _floods(log, accounts.records, is_throwaway, of_customers)
        is_kept, burst = is_kept & ~(is_pushing | in_burst), int(in_burst.sum())
    return Screening(
        is_kept, np.flatnonzero(is_shared), np.flatnonzero(is_crawler & ~is_shared), pushed, burst
    )


def _outsized(records: Array) -> tuple[Array, Array]:
    """Return masks of the shared ids and of the crawlers."""
    events, items, pace = records["events"], records["items"], records["busiest_day"]
    if len(active := records[events > 0]) < MIN_ACCOUNTS:
        return np.zeros(len(records), np.bool_), np.zeros(len(records), np.bool_)

    def busy(field: str, share: float = BUSY) -> float:
        return float(np.quantile(active[field], share, method="lower"))

    total = events.sum()
    by_share = np.clip(
        LARGE_LOG_FACTOR * busy("events", 0.99), LEAST_SHARED_SHARE * total, SHARED_SHARE * total
    )
    is_shared = (events > max(SHARED_EVENTS, SHARED_FACTOR * busy("events"), by_share)) & (
        items > busy("items")
    )
    is_fast = np.minimum(pace, events) > max(CRAWLED_ITEMS, CRAWL_FACTOR * busy("busiest_day"))
    return is_shared, is_fast & (records["purchases"] == 0)


def _floods(
    log: Log, records: Array, is_throwaway: Array, of_customers: Floats
) -> tuple[Array, Indices, Array]:
    """Thin each flood of throwaways at random, down to their usual number beside the customers.

    Periods follow the customers' clock, so a flood of any size falls into few, and leaves the median alone.

    Returns:
        A mask of the users who flooded an item, their number for each item, and a mask of those in a burst.
    """
    clock, total = sample_times(log, of_customers), float(of_customers @ records["items"])
    count = int(np.clip(total / MIN_CUSTOMER_ITEMS, 1, PERIODS))
    starts = np.unique(clock[np.arange(count) * len(clock) // count])[1:]
    customers = np.bincount(starts.searchsorted(clock, "right")) * total / len(clock)
    periods = starts.searchsorted(records["first"], "right")

    def throwaways(mask: Array) -> Floats:
        return np.bincount(periods[mask], records["items"][mask], len(customers)).astype(np.float64)

    usual = max(float(np.median(throwaways(is_throwaway) / customers)), 1.0)
    draws = np.random.default_rng(0).random(len(records))
    is_pushing, pushed = np.zeros(len(records), np.bool_), []
    for users, counts in log.entries.by_col.map(_pushes, starts, usual, is_throwaway, draws):
        is_pushing[users] = True
        pushed.append(counts)
    others = is_throwaway & ~is_pushing
    in_burst = others & (draws >= _kept_shares(throwaways(others), usual * customers)[periods])
    return is_pushing, np.concatenate(pushed), in_burst


def _pushes(
    block: Block, starts: Indices, usual: float, is_throwaway: Array, draws: Floats
) -> tuple[Indices, Indices]:
    """Return the throwaways to leave out for flooding these items, and their number for each item."""
    block = block.select(first_of_pair(block))
    items, users, size = block.rows - block.start, block.indices, len(block.counts)
    cells = items * np.int64(len(starts) + 1) + starts.searchsorted(block.values["time"], "right")
    everyone = np.bincount(cells)
    throwaways = np.bincount(cells[is_throwaway[users]], minlength=len(everyone))
    shares = _kept_shares(throwaways, usual * (everyone - throwaways + 1))
    is_out = is_throwaway[users] & (draws[users] >= shares[cells])
    return users[is_out], np.bincount(items[is_out], minlength=size)


def _kept_shares(found: Array, usual: Floats) -> Floats:
    return np.where(found > FLOOD_FACTOR * usual + FLOOD_MARGIN, usual / np.maximum(found, 1), 1.0)
