"""One refit: read the data, keep the last blend if it still suits, train, judge, publish."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple, Self, TypeVar

from app.domain.errors import NotFound, Unavailable
from app.domain.values import DAY, now
from app.runtime.progress import Progress
from app.runtime.settings import Settings
from app.snapshot import Report, Snapshot, UnreadableSnapshot, decode, encode
from app.snapshot.encoding import FORMAT
from app.store import DamagedSnapshot, Fit, Lease, Store
from app.training.data import TrainingData, read_training_data
from app.training.gate import has_weak_lists, judge
from app.training.outcomes import Published, Rejected
from app.training.rating_model import TrainingOptions
from app.training.train import train, train_baseline
from solver.ranking import LearnedBlend
from solver.ranking.baskets import BasketFit

T = TypeVar("T")

PUBLISH_SECONDS = 60  # a finished model is worth waiting out a restart of the database for

# The limits within which an automatic refit keeps the last blend, and so saves about half of its time.
MIN_ENTRIES = 100_000  # ratings and events; with fewer, a whole refit takes seconds
MAX_CHANGE = 0.1  # since the blend was learned, as a share of the log and of each amount
MAX_AGE = DAY


class BlendOrigin(NamedTuple):
    """When a blend was learned, and from what. The fields' names are stored."""

    learned_at: int
    changes: int  # the store's counter
    amounts: dict[str, int]  # these may change a little
    conditions: dict[str, Any]  # these may not

    @classmethod
    def of(cls, data: TrainingData, options: TrainingOptions, changes: int) -> Self:
        """Describe a blend that is learned from this data now."""
        ratings = data.ratings.count if data.ratings else 0
        amounts = {
            "entries": data.log.entries.count if data.log else ratings,
            "ratings": ratings,
            "items": len(data.item_ids),
            "terms": data.texts.rows.nnz if data.texts else 0,
        }
        types = {name: [data.meanings.of(name), data.meanings.weight(name)] for name in data.event_types}
        conditions = {"release": version("spectrec"), "types": types, **asdict(options)}
        return cls(now(), changes, amounts, conditions)

    def as_summary(self, is_kept: bool) -> dict[str, Any]:
        """Return what to add to the summary of a model with this blend."""
        return {"blend_origin": self._asdict(), "blend_kept_since": self.learned_at if is_kept else None}

    def suits(self, present: Self) -> bool:
        """Tell whether this blend is about what would be learned at `present`."""
        entries, amounts = self.amounts["entries"], self.amounts.items()
        return (
            self.conditions == present.conditions
            and entries >= MIN_ENTRIES
            and 0 <= present.learned_at - self.learned_at <= MAX_AGE
            and 0 <= present.changes - self.changes <= MAX_CHANGE * entries
            and all(abs(present.amounts[name] - old) <= MAX_CHANGE * old for name, old in amounts)
        )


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

    is_kept = earlier and snapshot.ranker.blend is earlier.blend
    summary = asdict(snapshot.report) | (origin if is_kept else present).as_summary(bool(is_kept))
    summary["format"] = FORMAT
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
        if not info.summary.get("fallback") and known >= min_known and _read_snapshot(store, info.version):
            return True
    return False


@contextmanager
def _training_data(store: Store, settings: Settings, method: str) -> Iterator[tuple[TrainingData, int]]:
    # The paper's methods gather all ratings in one process, so a cluster would not help them.
    if settings.dask_scheduler and method == "adaptive":
        from app.training.cluster import cluster_training_data, connected

        with (
            connected(settings.dask_scheduler) as cluster,
            cluster_training_data(store, cluster, settings.event_weights) as data,
        ):
            yield data
    else:
        yield read_training_data(store, settings.event_weights)


def reusable_blend(store: Store, present: BlendOrigin) -> tuple[LearnedBlend, BlendOrigin] | None:
    """Return the newest model's blend, if that model passed the gate, can be read, and still suits.

    The blend only says what each signal is worth, and that changes slowly. Nothing else is kept: an earlier
    rating model has seen the holdout, and would flatter the new one there.
    """
    newest = next(iter(store.snapshots.all()), None)
    if not newest or newest.summary.get("fallback"):
        return None
    if not (newest.summary.get("list_quality") or {}).get("lift_range"):  # its measurements are kept with it
        return None
    stored = newest.summary.get("blend_origin", {})
    if set(stored) != set(BlendOrigin._fields) or not (origin := BlendOrigin(**stored)).suits(present):
        return None
    snapshot = _read_snapshot(store, newest.version)
    return (learned_blend(snapshot), origin) if snapshot else None


def learned_blend(snapshot: Snapshot) -> LearnedBlend:
    report = snapshot.report
    baskets = BasketFit(snapshot.baskets, report.basket_quality, {})
    return LearnedBlend(snapshot.ranker.blend, report.list_quality, report.signal_shares, baskets)


def _read_snapshot(store: Store, version: int) -> Snapshot | None:
    try:
        return decode(store.snapshots.read(version))
    except (DamagedSnapshot, NotFound, UnreadableSnapshot):
        return None
