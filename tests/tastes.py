"""Small sets of ratings whose right answers are known."""

import random

from app.domain.records import RatingBatch
from app.runtime.settings import Settings
from app.training.refit import refit


def two_camps(users=40, items=10):
    """Even users give even items 5 and odd items 1; odd users the reverse. User n lacks item n."""
    return [
        {"user_id": f"u{user}", "item_id": f"i{item}", "rating": 1 if (user + item) % 2 else 5}
        for user in range(users)
        for item in range(items)
        if item != user % items
    ]


def noise(users=150, items=60):
    """Ratings with nothing to learn from, on which a model of high rank must do badly."""
    chance = random.Random(0)
    return [
        {"user_id": f"u{user}", "item_id": f"i{item}", "rating": chance.randint(1, 5)}
        for user in range(users)
        for item in range(items)
        if chance.random() < 0.6
    ]


def write(store, ratings):
    columns = ([each[name] for each in ratings] for name in ("user_id", "item_id", "rating"))
    store.ratings.write(RatingBatch(*columns, [None] * len(ratings)))


def fit_here(store, method=None, rank=None, automatic=False, **settings):
    """One refit in this process. Returns its outcome."""
    lease = store.lease.acquire("test", 600)
    store.fits.enqueue(method, rank, automatic=automatic)
    outcome = refit(store, lease, store.fits.claim(lease), Settings(**settings), lambda share, stage: None)
    store.lease.release(lease)
    return outcome


def damage(store, version):
    with store.database.begin_job_write() as connection:
        connection.exec_driver_sql(
            f"UPDATE snapshot_chunks SET data = substr(data, 2) WHERE version = {version}"
        )
