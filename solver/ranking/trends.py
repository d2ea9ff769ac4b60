"""What is known of each item alone: how popular it is now, how old it is, and who chooses it."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block
from solver.kernels.compiling import kernel
from solver.kernels.ordering import count_up_to
from solver.ranking.accounts import THROWAWAY_WEIGHT, Accounts
from solver.ranking.features import Features, History
from solver.ranking.log import Log, pair_end, unpack
from solver.ranking.weighing import END_OF_TIME, Weighing, merge_pair

# Half-lives are shares of the log, so that they fit any pace. Their minimums are numbers of entries.
HALF_LIVES, MIN_HALF_LIFE = np.array([0.003, 0.02, 0.1, np.inf]), np.array([20, 100, 300, 0])
# The columns of `Trends.features`, after one for each half-life.
FIRST_AGE, LAST_AGE, USER_ACTIVITY, REPEAT_RATE = range(4, 8)
TREND_FEATURES = 8
USERS, RECENT_USERS = TREND_FEATURES, TREND_FEATURES + 1  # more columns of the sums
TRENDING, ALL_TIME = 1, 3  # the half-life that a trending list uses, and the endless one
OUTLYING_SHARE = 0.002  # of the times, which may lie in the future
PRIOR_USERS = 3
FIXED_WEIGHT = 1.2  # of the counts at all half-lives together


@dataclass(frozen=True)
class Trends(Features):
    gives_reasons = False

    features: Floats  # (items, TREND_FEATURES)
    popularity: Floats  # from 0 to 1 over all half-lives, and 0 for an item that has no entries yet
    trending: Floats  # each item's share of the recent choices
    clock: int  # the log's latest time

    def columns(self) -> dict[str, float]:
        counts = dict.fromkeys(["latest", "recent", "lasting", "all_time"], FIXED_WEIGHT / len(HALF_LIVES))
        return counts | dict.fromkeys(["first_age", "last_age", "user_activity", "repeat_rate"], 0.0)

    def describe(self, history: History, items: Indices) -> Floats:
        return self.features.take(items, 0)


def fit_trends(
    log: Log, weighing: Weighing, accounts: Accounts, times: Indices, before: int = END_OF_TIME
) -> Trends:
    """Count the users of each item.

    Args:
        log: the ratings and events.
        weighing: their strengths.
        accounts: how much each user counts.
        times: from `sample_times`, for the users who move the clock.
        before: later entries are left out.
    """
    known, entries = times[: max(times.searchsorted(before), 1)], log.entries
    half_lives = np.maximum(HALF_LIVES, MIN_HALF_LIFE / (entries.count * len(known) / len(times)))
    activities = np.log(np.maximum(entries.by_row.stack(_counts_before, before), 1)).astype(np.float32)
    of_users = activities, accounts.weights, accounts.is_customer
    sums = entries.by_col.stack(_item_sums, weighing, before, known, half_lives, *of_users)
    counts, users = sums[:, : len(HALF_LIVES)] + 1e-9, sums[:, USERS]
    shares = counts / counts.sum(0)
    # An item with no recent users is told from the others by its users of all time.
    logs = np.log(counts + 0.1 * np.minimum(shares[:, -1:] * counts.sum(0), 1) + 0.05)
    features = np.empty((len(sums), TREND_FEATURES), np.float32)
    features[:, : len(HALF_LIVES)] = (logs - (shares * logs).sum(0)) / 2
    features[:, FIRST_AGE] = np.log(sums[:, FIRST_AGE] + 0.01) / 2
    features[:, LAST_AGE] = np.log(sums[:, LAST_AGE] + 0.001) / 2 + 2
    for column, unit in (USER_ACTIVITY, 2), (REPEAT_RATE, 8):
        excess = sums[:, column] - users * sums[:, column].sum() / max(users.sum(), 1)
        features[:, column] = unit * excess / (users + PRIOR_USERS)
    popularity = np.exp(logs - logs.max(0)).mean(1) * (users > 0)
    recent = sums[:, RECENT_USERS] + 1e-9
    trending = recent / recent.sum() + 1e-6 * shares[:, -1]
    clock = int(known[int((1 - OUTLYING_SHARE) * (len(known) - 1))])
    return Trends("trends", features, popularity.astype(np.float32), trending.astype(np.float32), clock)


def _counts_before(block: Block, before: int) -> Indices:
    ends: Indices = np.flatnonzero(block.values["time"] < before).searchsorted(block.indptr)
    return np.diff(ends)


def _item_sums(
    block: Block, weighing: Weighing, before: int, sample: Indices, half_lives: Floats, *of_users: Array
) -> Floats:
    ages = 1 - np.arange(len(sample) + 1) / len(sample)
    decays = 0.5 ** (ages[:, None] / half_lives)
    return _add_up(block, *unpack(block.values, weighing), before, sample, decays, *of_users)


@kernel
def _add_up(
    block: Block,
    times: Indices,
    strengths: Floats,
    is_rating: Array,
    before: int,
    sample: Indices,
    decays: Floats,
    activities: Floats,
    user_weights: Floats,
    is_customer: Array,
) -> Floats:
    """Sum over each item's users. `decays[n]` is for an entry with `n` sampled times up to its own."""
    sums = np.zeros((len(block.indptr) - 1, RECENT_USERS + 1))
    of_throwaways = np.zeros(RECENT_USERS + 1)
    for item in range(len(sums)):
        start, end, earliest, latest = block.indptr[item], block.indptr[item + 1], END_OF_TIME, -END_OF_TIME
        while start < end:
            known, stop = pair_end(block, start, end, times, before)
            if known > start:
                strength, _, events, first, last = merge_pair(times, strengths, is_rating, start, known)
                if strength > 0:
                    place, earliest, latest = (
                        count_up_to(sample, last),
                        min(earliest, first),
                        max(latest, last),
                    )
                    user = block.indices[start]
                    counts, weight = sums[item] if is_customer[user] else of_throwaways, user_weights[user]
                    for column in range(decays.shape[1]):
                        counts[column] += weight * strength * decays[place, column]
                    # Nobody counts more than once, so that one large order makes no trend.
                    counts[RECENT_USERS] += weight * min(strength, 1.0) * decays[place, TRENDING]
                sums[item, USER_ACTIVITY] += activities[block.indices[start]]
                sums[item, REPEAT_RATE] += events > 1
                sums[item, USERS] += 1
            start = stop
        for column, count in enumerate(of_throwaways):  # however many they are, they at most double a count
            sums[item, column] += min(count, sums[item, column] + THROWAWAY_WEIGHT)
        of_throwaways[:] = 0
        sums[item, FIRST_AGE] = 1 - count_up_to(sample, earliest) / len(sample)
        sums[item, LAST_AGE] = 1 - count_up_to(sample, latest) / len(sample)
    return sums
