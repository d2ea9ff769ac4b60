"""Made-up logs of events whose right answers are known, and training on them."""

from functools import cache

import numpy as np

from app.domain.values import DAY
from app.evaluation.table import LogTable
from app.training.data import read_training_data
from app.training.train import TrainingOptions, train
from tests.databases import temporary_store
from tests.shop import GENRES
from tests.store.writing import event_batch, rate, track

START, MINUTE = 19_000 * DAY, 60_000_000


@cache
def genre_events(fans=40, titles=20, steps=12):
    """`horror-fan-07` views horror only, mostly title after title, a few days apart, and buys one in five."""
    random, events = np.random.default_rng(0), []
    for genre in GENRES:
        for fan in range(fans):
            title, times = random.integers(titles), START + DAY * np.sort(random.uniform(0, 60, steps))
            for time in (times // MINUTE * MINUTE).astype(int).tolist():
                title = (title + 1) % titles if random.random() < 0.8 else random.integers(titles)
                pair = f"{genre}-fan-{fan:02}", f"{genre}-{title:02}"
                events.append((*pair, "view", 1, time))
                if random.random() < 0.2:
                    events.append((*pair, "purchase", 1, time + MINUTE))
    return tuple(events)


def dated(ratings):
    """Give ratings random times within those of `genre_events`."""
    minutes = np.random.default_rng(0).integers(60 * DAY // MINUTE, size=len(ratings)).tolist()
    return [(*rating, START + minute * MINUTE) for rating, minute in zip(ratings, minutes, strict=True)]


def events_table(events):
    return LogTable.of([event_batch(*events)])


def fill(store, ratings=(), events=()):
    if ratings:
        rate(store, *((user, item, float(value), *time) for user, item, value, *time in ratings))
    if events:
        track(store, *events)


def trained_on(ratings=(), events=(), event_weights=None, **options):
    """Train on what a refit reads from a store that holds these."""
    with temporary_store() as store:
        fill(store, ratings, events)
        return train(read_training_data(store, event_weights)[0], TrainingOptions(**options))
