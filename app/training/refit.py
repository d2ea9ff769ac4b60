"""One refit: read the ratings, train, judge, publish."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict

from app.errors import Conflict, Unavailable
from app.settings import Settings
from app.snapshot import encode
from app.store import Fit, Lease, Store
from app.training.gate import judge
from app.training.outcomes import Published, Rejected
from app.training.train import TrainingData, TrainingOptions, train
from solver import Ratings

PUBLISH_SECONDS = 60  # a finished model is worth waiting out a restart of the database for


def refit(
    store: Store, lease: Lease, fit: Fit, settings: Settings, progress: Callable[[float, str], None]
) -> Published | Rejected:
    """Fit on the ratings as they stand, and publish the model if the gate lets it through."""
    options = TrainingOptions(
        fit.method or settings.method, fit.rank, settings.rating_min, settings.rating_max
    )
    with _training_data(store, settings) as (data, changes):
        snapshot = train(data, options, progress)
    verdict = judge(snapshot.report)
    if not verdict.passed:
        return Rejected(verdict.reason, asdict(verdict), changes)

    encoded, summary = encode(snapshot), asdict(snapshot.report)
    deadline = time.monotonic() + PUBLISH_SECONDS
    while True:
        try:
            version = store.snapshots.publish(
                lease, fit.id, encoded, changes=changes, summary=summary, verdict=asdict(verdict)
            )
        except Unavailable as trouble:
            if time.monotonic() > deadline:
                raise
            time.sleep(trouble.retry_after)
        else:
            return Published(version, changes)


@contextmanager
def _training_data(store: Store, settings: Settings) -> Iterator[tuple[TrainingData, int]]:
    """One consistent view of the ratings, and the change counter that goes with it."""
    yield _read(store)


def _read(store: Store) -> tuple[TrainingData, int]:
    matrix = store.ratings.read_consistent()
    if not len(matrix.values):
        raise Conflict("The ratings were all deleted before the fit began. Send or import some.")
    shape = len(matrix.user_ids), len(matrix.item_ids)
    ratings = Ratings.from_entries(matrix.rows, matrix.cols, matrix.values, shape)
    return TrainingData(matrix.user_ids, matrix.item_ids, matrix.user_revisions, ratings), matrix.changes
