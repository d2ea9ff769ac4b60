"""What is popular now by one type of event, such as the bestsellers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block
from solver.ranking.accounts import THROWAWAY_WEIGHT, Accounts
from solver.ranking.log import Log, first_of_pair
from solver.ranking.netting import POSSIBLE_SALE, VIEW
from solver.ranking.trends import HALF_LIVES, TRENDING
from solver.ranking.weighing import RATING, Weighing
from solver.stored import Stored

MIN_HALF_LIFE = 300  # events of the meaning, so that a rare one does not go by its last few
ALL_TIME_WEIGHT = 1e-6  # orders the items that have had none lately


@dataclass(frozen=True)
class TypeTrends(Stored):
    """For each item and each type of its events, how many users are coming to it with that type now."""

    items: Indices
    types: Array
    rates: Floats

    @classmethod
    def of(
        cls, log: Log, counts: Indices, weighing: Weighing, accounts: Accounts, times: Indices
    ) -> "TypeTrends":
        """Count users as `fit_trends` does, given the number of events of each type."""
        # Types of one meaning share a half-life, so that they can be added up.
        roles = np.where(weighing.type_roles == POSSIBLE_SALE, VIEW, weighing.type_roles)
        half_lives = np.maximum(
            HALF_LIVES[TRENDING], MIN_HALF_LIFE / np.bincount(roles, counts)[roles].clip(1)
        )
        of_users = accounts.weights, accounts.is_customer
        parts = log.entries.by_col.map(_rates, half_lives, times, weighing.undated_until, *of_users)
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def shares(self, types: Sequence[int], size: int) -> Floats:
        """Return each item's share of the recent events of these types."""
        is_wanted = np.isin(self.types, types)
        rates = np.bincount(self.items[is_wanted], self.rates[is_wanted], size)
        return np.asarray(rates / (rates.sum() or 1), np.float32)


def _rates(
    block: Block, half_lives: Floats, sample: Indices, undated_until: int, weights: Floats, is_customer: Array
) -> tuple[Indices, Array, Floats]:
    block, kinds = block.select(block.values["type"] != RATING), len(half_lives)
    # A user counts once for each item and type, at their last such event.
    keys = first_of_pair(block).cumsum() * kinds + block.values["type"]
    last = len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]
    users, types = block.indices[last], block.values["type"][last]
    ages = 1 - sample.searchsorted(block.values["time"][last].clip(undated_until), "right") / len(sample)
    counts = weights[users] * (0.5 ** (ages / half_lives[types]) + ALL_TIME_WEIGHT)
    cells, places = np.unique(block.rows[last] * np.int64(kinds) + types, return_inverse=True)
    customers, throwaways = (np.bincount(places, counts * (is_customer[users] == it)) for it in (True, False))
    rates = customers + np.minimum(throwaways, customers + THROWAWAY_WEIGHT)
    return (cells // kinds).astype(np.int32), (cells % kinds).astype(np.int8), rates.astype(np.float32)
