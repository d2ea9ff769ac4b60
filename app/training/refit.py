"""One refit: read the ratings, train, judge, publish."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from app.errors import Unavailable
from app.progress import Progress
from app.settings import Settings
from app.snapshot import encode
from app.store import Fit, Lease, Store
from app.training.gate import judge
from app.training.outcomes import Published, Rejected
from app.training.reading import read_training_data
from app.training.train import TrainingData, TrainingOptions, train

PUBLISH_SECONDS = 60  # a finished model is worth waiting out a restart of the database for


def refit(
    store: Store, lease: Lease, fit: Fit, settings: Settings, progress: Progress
) -> Published | Rejected:
    """Fit on the ratings as they stand, and publish the model if the gate lets it through."""
    options = TrainingOptions(
        fit.method or settings.method, fit.rank, settings.rating_min, settings.rating_max
    )
    with _training_data(store, settings, options.method) as (data, changes):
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
def _training_data(store: Store, settings: Settings, method: str) -> Iterator[tuple[TrainingData, int]]:
    # The paper's methods gather all ratings in one process, so a cluster would not help them.
    if settings.dask_scheduler and method == "adaptive":
        from app.training.cluster import cluster_training_data, connected

        with connected(settings.dask_scheduler) as cluster, cluster_training_data(store, cluster) as data:
            yield data
    else:
        yield read_training_data(store)
