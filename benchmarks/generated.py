"""Made-up star ratings of any size, with long-tailed users and items and tastes of rank 10."""

from collections.abc import Iterator

import numpy as np

from app.records import RatingBatch
from solver.arrays import Floats, Indices

RANK = 10
CHUNK = 100_000


def generate(count: int, users: int, items: int, seed: int = 0) -> tuple[Indices, Indices, Floats]:
    """Rows, columns and values of exactly `count` distinct pairs, in random order."""
    random = np.random.default_rng(seed)
    activity, popularity = random.lognormal(0, 1, users), random.lognormal(0, 1.3, items)
    cells = np.zeros(0, np.int64)
    while len(cells) < count:
        more = int(1.2 * (count - len(cells))) + 10
        rows, cols = (random.choice(len(odds), more, p=odds / odds.sum()) for odds in (activity, popularity))
        cells = np.sort(np.append(cells, rows * items + cols))
        cells = cells[np.diff(cells, prepend=-1) > 0]
    rows, cols = (each.astype(np.int32) for each in np.divmod(random.permutation(cells)[:count], items))

    tastes, traits = (random.normal(0, 0.45, (size, RANK + 1)) for size in (users, items))
    values = random.normal(3.5, 0.75, count)
    for start in range(0, count, CHUNK):
        part = slice(start, start + CHUNK)
        u, v = tastes[rows[part]], traits[cols[part]]
        values[part] += u[:, 0] + v[:, 0] + np.einsum("ea,ea->e", u[:, 1:], v[:, 1:])
    return rows, cols, values.round().clip(1, 5)


def batches(rows: Indices, cols: Indices, values: Floats) -> Iterator[RatingBatch]:
    """The same ratings for the store, by users `u0`, `u1`, … of items `i0`, `i1`, …"""
    for start in range(0, len(values), CHUNK):
        part = slice(start, start + CHUNK)
        user_ids, item_ids = (
            [f"u{row}" for row in rows[part].tolist()],
            [f"i{col}" for col in cols[part].tolist()],
        )
        yield RatingBatch(user_ids, item_ids, values[part].tolist(), [None] * len(user_ids))
