"""A store and a service in this process, and made-up ratings whose right answers are known."""

from functools import cache

import numpy as np

from app.domain.records import ItemUpdate, RatingBatch
from app.evaluation.table import LogTable
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject
from app.serving.service import Service
from app.snapshot import decode, encode
from app.training.data import read_training_data
from app.training.train import TrainingOptions, train

GENRES = ("comedy", "horror", "western")


def batch_of(ratings):
    users, items, values = zip(*ratings, strict=True)
    return RatingBatch(users, items, [float(value) for value in values], [None] * len(values))


def table_of(ratings):
    return LogTable.of([batch_of(ratings)])


def trained(ratings, **options):
    return train(table_of(ratings).training_data(), TrainingOptions(**options))


@cache
def genre_ratings(fans=40, titles=20):
    """`horror-fan-07` rates most horror, at about 4.5, and a little of the rest, at about 2."""
    random = np.random.default_rng(0)
    ratings = []
    for liked in GENRES:
        for fan in range(fans):
            for genre in GENRES:
                seen, mean = (0.6, 4.5) if genre == liked else (0.2, 2)
                for title in np.flatnonzero(random.random(titles) < seen):
                    stars = np.clip(np.round(random.normal(mean, 0.6)), 1, 5)
                    ratings.append((f"{liked}-fan-{fan:02}", f"{genre}-{title:02}", stars))
    return tuple(ratings)


def genres_of(item_ids):
    return {item_id.split("-")[0] for item_id in item_ids}


def ids_of(found):
    return [entry["item_id"] for entry in found["items"]]


class Shop:
    def __init__(self, store):
        self.store, self.service = store, Service(store)

    def rate(self, *ratings):
        self.store.ratings.write(batch_of(ratings))

    def describe(self, item_id, **fields):
        self.store.items.write([ItemUpdate(item_id, **fields)])

    def fit(self, **options):
        data, _ = read_training_data(self.store)
        self.serve(train(data, TrainingOptions(**options)))

    def serve(self, snapshot):
        self.snapshot = decode(encode(snapshot))
        self.service.serve(self.snapshot, (self.service.version or 0) + 1)

    def open(self, ratings, **options):
        self.rate(*ratings)
        self.fit(**options)
        return self

    def entries(self, user_id, **options):
        return self.service.recommend(user_id, ListOptions(**options))["items"]

    def top(self, user_id, **options):
        return [entry["item_id"] for entry in self.entries(user_id, **options)]

    def predicted(self, user_id, item_id):
        return self.service.predict(user_id, item_id)["rating"]

    def for_visitor(self, ratings, options, events=()):
        return self.service.make_list(Subject(ratings=ratings, events=events), options)

    def for_group(self, user_ids, strategy, options):
        return self.service.make_list(Subject(user_ids), options.replace(strategy=strategy))

    def trending(self, options):
        return self.service.make_list(Subject(kind="trending"), options)

    def similar_items(self, item_id, limit=10, **options):
        return self.service.make_list(
            Subject(kind="similar", item_id=item_id), ListOptions(limit=limit, **options)
        )
