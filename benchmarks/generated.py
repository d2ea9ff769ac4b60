"""Made-up ratings and events of any size, with long-tailed users and items."""

from collections.abc import Iterator

import numpy as np

from app.domain.records import EventBatch, RatingBatch
from solver.arrays import Array, Floats, Indices
from solver.ranking import make_entries
from solver.ranking.timeline import SECOND

RANK = 10
CHUNK = 100_000
EVENT_TYPES = "purchase", "view"
CATEGORY_SIZE, VISIT_LENGTH = 200, 5
START, YEAR = 1_700_000_000 * SECOND, 365 * 24 * 3600 * SECOND


def generate(count: int, users: int, items: int, seed: int = 0) -> tuple[Indices, Indices, Floats]:
    """Rows, columns and values of `count` distinct pairs in random order, from tastes of rank 10."""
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
        user_ids, item_ids = _ids(rows[part], cols[part])
        yield RatingBatch(user_ids, item_ids, values[part].tolist(), [None] * len(user_ids))


def generate_events(count: int, users: int, items: int) -> tuple[Indices, Indices, Array]:
    """Rows, columns and log entries of a year's visits, in order of user and time.

    A visit stays in one category, mostly its user's favourite, and often goes on to the next item in it.
    """
    random, categories = np.random.default_rng(0), items // CATEGORY_SIZE
    visits, activity = count // VISIT_LENGTH, random.lognormal(0, 1, users)
    visitors = np.sort(random.choice(users, visits, p=activity / activity.sum()))
    starts = random.integers(YEAR, size=visits)
    starts = starts[np.lexsort((starts, visitors))]
    favourites = random.integers(categories, size=users)[visitors]
    chosen = np.where(random.random(visits) < 0.7, favourites, random.integers(categories, size=visits))
    places = (CATEGORY_SIZE * random.random((visits, VISIT_LENGTH)) ** 3).astype(np.int32)
    for step in range(1, VISIT_LENGTH):
        goes_on = random.random(visits) < 0.3
        places[goes_on, step] = (places[goes_on, step - 1] + 1) % CATEGORY_SIZE
    cols = (CATEGORY_SIZE * chosen[:, None] + places).ravel()
    times = (START + starts[:, None] + 60 * SECOND * np.arange(VISIT_LENGTH)).ravel()
    types = random.random(len(times)) > 0.05
    return visitors.repeat(VISIT_LENGTH), cols, make_entries(times, np.ones(len(times)), types)


def event_batches(rows: Indices, cols: Indices, entries: Array) -> Iterator[EventBatch]:
    """The same events for the store, with ids as in `batches`."""
    for start in range(0, len(entries), CHUNK):
        part = slice(start, start + CHUNK)
        yield EventBatch(
            *_ids(rows[part], cols[part]),
            [EVENT_TYPES[each] for each in entries["type"][part].tolist()],
            entries["value"][part].tolist(),
            entries["time"][part].tolist(),
        )


def _ids(rows: Indices, cols: Indices) -> tuple[list[str], list[str]]:
    return [f"u{row}" for row in rows.tolist()], [f"i{col}" for col in cols.tolist()]
