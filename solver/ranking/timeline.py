"""When the entries of a log happened, and which of their times say only when they were loaded."""

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, Blocks, PerRow
from solver.kernels.hashing import random_keys, uniform_hash
from solver.ranking.log import Log, first_of_pair
from solver.ranking.weighing import END_OF_TIME, SECOND

SAMPLE_SIZE = 20_000
RETURN_SHARE = 0.01  # of the log: a longer gap between a user's or an item's entries is a return
EARLY_SHARE = 0.03  # of the log, which is searched for a return first
PAUSE_SECONDS = 600  # this long without an entry ends a bulk load
BATCH_STEP = 50  # microseconds; entries that follow each other more closely than this came in one batch
LOAD_SECONDS, LOAD_RATE = 3600, 1000  # a bulk load takes at most an hour, or has so many entries a second


def sample_times(log: Log, weights: Floats) -> Indices:
    """Return sorted times that stand for equal shares of the log, where each user counts by their weight.

    Only a pair's first and last entries count, so that one user's repeats cannot stretch it.
    """
    row_keys, col_keys = random_keys(log.entries.shape, np.random.default_rng(0))

    def sample(shares: Floats) -> Indices:
        return np.sort(log.entries.by_row.stack(_sample, PerRow(row_keys), col_keys, PerRow(shares)))

    share = SAMPLE_SIZE / float(weights @ log.entries.row_counts)
    if share < 1 and len(times := sample(weights * share)) > SAMPLE_SIZE / 4:
        return times
    return times if len(times := sample(weights)) else sample(np.ceil(weights))


def bulk_load_end(log: Log, times: Indices) -> int:
    """Return the last time of a bulk load at the start of the log, or -END_OF_TIME if there is none.

    Undated entries that are sent in batches get times of arrival. If they came sorted by user or by item,
    those times would pass for an order and for trends.
    """
    if times[0] == times[-1] or not (times[: len(times) // 100 + 2] % 1000).any():
        return -END_OF_TIME  # times of arrival are exact to the microsecond
    first_return = max(_first_return(side, times) for side in (log.entries.by_row, log.entries.by_col))
    # The entries of one batch are in order, but nobody can be said to have come back within it.
    step = BATCH_STEP * log.entries.count // len(times)
    first_return = max(first_return, int(times[np.append(np.diff(times) > step, True).argmax()]) + step)
    loaded = times[times < first_return]
    loaded = loaded[: np.append(np.diff(loaded) > PAUSE_SECONDS * SECOND, True).argmax() + 1]
    count = len(loaded) / len(times) * log.entries.count
    if not len(loaded) or loaded[-1] - loaded[0] > max(LOAD_SECONDS, count / LOAD_RATE) * SECOND:
        return -END_OF_TIME
    return int(max(log.entries.by_row.map(_latest_before, min(loaded[-1] + SECOND, first_return))))


def _sample(block: Block, row_keys: Array, col_keys: Array, shares: Floats) -> Indices:
    block = block.select(uniform_hash(block, row_keys, col_keys) < shares.repeat(block.counts))
    is_first = first_of_pair(block)
    return np.asarray(block.values["time"][is_first | np.roll(is_first, -1)])


def _first_return(side: Blocks, sample: Indices) -> int:
    """Return the earliest time at which a row is back after a break. In most logs that is near the start."""
    found = min(side.map(_first_return_until, sample, sample[int(EARLY_SHARE * len(sample))]))
    return found if found < END_OF_TIME else min(side.map(_first_return_until, sample, END_OF_TIME))


def _first_return_until(block: Block, sample: Indices, until: int) -> int:
    block = block.select(block.values["time"] <= until)
    rows, times = block.rows, block.values["time"]
    steps = np.unique(rows * np.int64(len(sample) + 1) + sample.searchsorted(times))
    rows, places = np.divmod(steps, len(sample) + 1)
    reached = sample[places.clip(max=len(sample) - 1)]
    between = places[1:] - sample.searchsorted(reached[:-1], "right")
    is_back = (rows[1:] == rows[:-1]) & (between > RETURN_SHARE * len(sample))
    return int(reached[1:][is_back].min(initial=END_OF_TIME))


def _latest_before(block: Block, limit: int) -> int:
    times = block.values["time"]
    return int(times[times < limit].max(initial=-END_OF_TIME))
