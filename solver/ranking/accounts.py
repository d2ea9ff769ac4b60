"""How far each account counts in trends: by the evidence that it is a customer, and within a daily bound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block
from solver.kernels.compiling import kernel
from solver.ranking.log import Log
from solver.ranking.netting import PURCHASE
from solver.ranking.timeline import LOAD_SECONDS
from solver.ranking.weighing import DAY, END_OF_TIME, RATING, SECOND

# An account is a customer if it has bought, has come back after this long, or has met more items than these.
RETURN_GAP, FEW_ITEMS = DAY // 2, 5
THROWAWAY_WEIGHT = 0.25  # of any other account
MIN_CUSTOMER_ITEMS = 100  # with fewer in all, there is nothing to measure the others against
# One account's items in a day count as at most this many, or as many as a busy account's if that is more.
DAILY_ITEMS, BUSY = 30, 0.9  # the second is a quantile
AWAY_HALF_LIFE = 0.3  # of the log
COUNTED_DAYS = 2**16  # days that are this far apart, 179 years, count as one

ACCOUNT = np.dtype(
    [(name, np.int64) for name in ("items", "events", "purchases", "first", "last", "busiest_day")]
)


@dataclass(frozen=True)
class Accounts:
    """An `ACCOUNT` for each user of a netted log. `busiest_day` is its most items in one day."""

    records: Array

    @classmethod
    def of(cls, log: Log, type_roles: Array) -> "Accounts":
        # Whatever has no date, or was loaded in bulk, is at the very start, and says nothing of a pace.
        paced_from = min(log.entries.by_row.map(_earliest)) + LOAD_SECONDS * SECOND
        return cls(log.entries.by_row.stack(_describe, type_roles == PURCHASE, paced_from))

    @cached_property
    def is_customer(self) -> Array:
        """Tell customers from throwaways, which anyone could make by the thousand."""
        items, first, last = (self.records[name] for name in ("items", "first", "last"))
        found = (self.records["purchases"] > 0) | (last - first >= RETURN_GAP) | (items > FEW_ITEMS)
        return np.asarray(found if items[found].sum() >= MIN_CUSTOMER_ITEMS else items > 0)

    @cached_property
    def weights(self) -> Floats:
        """From 0 to 1: how much each account's choices count in trends."""
        most = max(
            DAILY_ITEMS, np.quantile(self.records["busiest_day"][self.is_customer], BUSY, method="lower")
        )
        bounded = most / np.maximum(self.records["busiest_day"], most)
        return np.asarray(bounded * np.where(self.is_customer, 1, THROWAWAY_WEIGHT), np.float32)

    @property
    def clock_weights(self) -> Floats:
        """How much they move the clock of trends, which only customers do."""
        return np.asarray(self.weights * self.is_customer)

    def activity(self, clock: Indices) -> Floats:
        """Return each account's items, less for having been away, given the `clock` of `sample_times`."""
        ages = 1 - clock.searchsorted(self.records["last"], "right") / len(clock)
        return np.asarray(self.records["items"] * 0.5 ** (ages / AWAY_HALF_LIFE), np.float32)


def _earliest(block: Block) -> int:
    return int(block.values["time"].min(initial=END_OF_TIME))


@kernel
def _describe(block: Block, is_purchase: Array, paced_from: int) -> Array:
    records = np.zeros(len(block.indptr) - 1, ACCOUNT)
    days = np.empty(len(block.indices), np.int64)  # one for each item on each day, account by account
    by_day = np.zeros(COUNTED_DAYS, np.int64)
    for row, account in enumerate(records):
        start, count = block.indptr[row], 0
        for entry in range(start, block.indptr[row + 1]):
            time, type = block.values[entry]["time"], block.values[entry]["type"]
            is_new = entry == start or block.indices[entry] != block.indices[entry - 1]
            if time >= paced_from and (is_new or not count or time // DAY != days[count - 1]):
                days[count], count = time // DAY, count + 1
            account["items"] += is_new
            account["events"] += type != RATING
            account["purchases"] += type != RATING and is_purchase[type] and block.values[entry]["value"] >= 0
            account["first"] = time if entry == start else min(account["first"], time)
            account["last"] = time if entry == start else max(account["last"], time)
        for day in days[:count]:
            by_day[day % COUNTED_DAYS] += 1
            account["busiest_day"] = max(account["busiest_day"], by_day[day % COUNTED_DAYS])
        for day in days[:count]:
            by_day[day % COUNTED_DAYS] = 0
    return records
