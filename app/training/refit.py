"""One refit: read the data, train, judge, publish."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from typing import TypeVar

from app.errors import NotFound, Unavailable
from app.progress import Progress
from app.settings import Settings
from app.snapshot import Report, UnreadableSnapshot, decode, encode, report_as_json
from app.store import DamagedSnapshot, Fit, Lease, Store
from app.training.data import TrainingData, read_training_data
from app.training.gate import has_weak_lists, judge
from app.training.outcomes import Published, Rejected
from app.training.reuse import BlendOrigin, reusable_blend
from app.training.train import TrainingOptions, train, train_baseline

T = TypeVar("T")

PUBLISH_SECONDS = 60  # a finished model is worth waiting out a restart of the database for


def refit(
    store: Store, lease: Lease, fit: Fit, settings: Settings, progress: Progress
) -> Published | Rejected:
    """Fit on the data as it stands, and publish the model if the gate lets it through.

    If it does not and there is no older model, the baseline is published instead. Either way,
    the fit's record is finished.
    """
    options = TrainingOptions(
        fit.method or settings.method,
        fit.rank,
        settings.rating_min,
        settings.rating_max,
        settings.event_weights,
    )
    with _training_data(store, settings, options.method) as (data, changes):
        present = BlendOrigin.of(data, options, changes)
        # A fit that someone asked for starts afresh, as after they have corrected the data.
        earlier, origin = (fit.automatic and reusable_blend(store, present)) or (None, present)
        snapshot = train(data, options, progress, earlier=earlier)
        verdict = judge(snapshot.report)
        if not verdict.passed and _keeps_older_model(store, fit, snapshot.report):
            _retry(partial(store.fits.reject, lease, fit.id, verdict.reason, asdict(verdict)))
            return Rejected(verdict.reason, changes)
        if not verdict.passed:
            snapshot = train_baseline(
                data, options, snapshot, verdict.reason, lambda *_: progress(1.0, "fitting the baseline")
            )
    del data  # makes room for the encoded copy of the model

    is_kept = earlier and snapshot.ranker and snapshot.ranker.blend is earlier.blend
    summary = report_as_json(snapshot.report) | (origin if is_kept else present).as_summary(bool(is_kept))
    rejection = None if verdict.passed else f"{verdict.reason} The baseline is served in its place."
    publish = partial(
        store.snapshots.publish,
        lease,
        fit.id,
        encode(snapshot),
        changes=changes,
        summary=summary,
        verdict=asdict(verdict),
        rejection=rejection,
    )
    version = _retry(publish)
    return Rejected(rejection, changes) if rejection else Published(version, changes)


def _retry(write: Callable[[], T]) -> T:
    deadline = time.monotonic() + PUBLISH_SECONDS
    while True:
        try:
            return write()
        except Unavailable as error:
            if time.monotonic() > deadline:
                raise
            time.sleep(error.retry_after or 1)


def _keeps_older_model(store: Store, fit: Fit, rejected: Report) -> bool:
    """Tell whether a stored model that passed the gate can be read, and would do better than the baseline.

    When a default fit was rejected only for being worse than a baseline, an older model must know at least
    half of the data. If there are events and only the predicted ratings were worse, no older model is kept,
    since its lists would grow stale.
    """
    is_only_worse = rejected.finite and not (rejected.list_fault or fit.method or fit.rank)
    if is_only_worse and rejected.events and not has_weak_lists(rejected):
        return False
    min_known = (rejected.ratings + rejected.events) / 2 if is_only_worse else 0
    for info in store.snapshots.all():
        known = info.summary["ratings"] + info.summary.get("events", 0)
        if not info.summary.get("fallback") and known >= min_known:
            with suppress(DamagedSnapshot, NotFound, UnreadableSnapshot):
                decode(store.snapshots.read(info.version))
                return True
    return False


@contextmanager
def _training_data(store: Store, settings: Settings, method: str) -> Iterator[tuple[TrainingData, int]]:
    # The paper's methods gather all ratings in one process, so a cluster would not help them.
    if settings.dask_scheduler and method == "adaptive":
        from app.training.cluster import cluster_training_data, connected

        with connected(settings.dask_scheduler) as cluster, cluster_training_data(store, cluster) as data:
            yield data
    else:
        yield read_training_data(store)
