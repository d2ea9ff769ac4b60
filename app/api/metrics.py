"""Prometheus metrics.

Each process counts its own requests; with several, they count in shared files that a scrape adds up.
Everything else is read from the database at the scrape, so it is the same whichever process answers.
"""

import os
from collections.abc import Iterator
from http import HTTPMethod
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.domain.errors import Unavailable
from app.domain.values import SECOND, now
from app.results.reports import FIGURES, experiment_results, figures
from app.serving.service import Service
from app.store import SnapshotInfo, Store
from app.store.fits import FITS_KEPT, Status

BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
METHODS = frozenset(HTTPMethod)


class Metrics:
    """The counters of one API process, and the scrape that reports them with the state of the service."""

    def __init__(self, store: Store, service: Service) -> None:
        registry = CollectorRegistry()
        self.ratings_written = Counter("spectrec_ratings_written", "Ratings accepted.", registry=registry)
        self.events_written = Counter("spectrec_events_written", "Events accepted.", registry=registry)
        self.items_written = Counter(
            "spectrec_items_written", "Catalogue entries accepted.", registry=registry
        )
        self._requests = Counter(
            "spectrec_requests", "Requests answered.", ("method", "route", "status"), registry=registry
        )
        self._durations = Histogram(
            "spectrec_request_duration_seconds",
            "Time to answer.",
            ("method", "route"),
            buckets=BUCKETS,
            registry=registry,
        )
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}
        self._scrape_registry = registry
        if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
            self._scrape_registry = CollectorRegistry()
            MultiProcessCollector(self._scrape_registry)  # type: ignore[no-untyped-call]
        self._scrape_registry.register(_StateCollector(store, service))

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        """Count one request under its route template. Labels are bounded, so callers cannot add series."""
        labels = method if method in METHODS else "other", route, status
        if not (series := self._series.get(labels)):
            series = self._requests.labels(*labels), self._durations.labels(*labels[:2])
            self._series[labels] = series
        series[0].inc()
        series[1].observe(seconds)

    def scrape(self) -> bytes:
        """Return all metrics in Prometheus's text format. This reads the database."""
        return generate_latest(self._scrape_registry)


class _StateCollector(Collector):
    def __init__(self, store: Store, service: Service) -> None:
        self._store, self._service = store, service

    def collect(self) -> Iterator[Metric]:
        try:
            stored = [*self._data_gauges(), *self._fit_gauges(), *self._result_gauges()]
        except Unavailable:
            stored = []
        yield _gauge("database_up", "Whether the database answered this scrape.", bool(stored))
        served, unreadable = self._service.version or 0, len(self._service.unreadable)
        yield _gauge("model_version", "The model being served; 0 before the first.", served)
        yield _gauge("models_unreadable", "Models passed over as damaged or too new.", unreadable)
        yield from stored

    def _data_gauges(self) -> Iterator[Metric]:
        totals = self._store.stats()
        yield _gauge("users", "Users who have ratings or events.", totals.users)
        yield _gauge("items", "Items in the catalogue.", totals.items)
        yield _gauge("ratings", "Ratings stored.", totals.ratings)
        yield _gauge("events", "Events stored.", totals.events)
        for model in self._store.snapshots.all():
            if model.version == self._service.version:
                yield from _model_gauges(model, totals.changes)

    def _fit_gauges(self) -> Iterator[Metric]:
        yield _gauge("worker_alive", "Whether a worker holds the lease.", bool(self._store.lease.holder()))
        statuses = [fit.status for fit in self._store.fits.recent(FITS_KEPT)]
        by_status = GaugeMetricFamily("spectrec_fits", "Recent fits by status.", labels=["status"])
        for status in get_args(Status):
            by_status.add_metric([status], statuses.count(status))
        yield by_status
        if ended := [status for status in statuses if status not in ("queued", "running")]:
            succeeded = ended[0] == "succeeded"
            yield _gauge("last_fit_succeeded", "Whether the last fit to end made a model.", succeeded)

    def _result_gauges(self) -> Iterator[Metric]:
        """These are no counters, since a return or an erasure lowers them."""
        totals = {name: figures(total) for name, total in self._store.results.overall().items()}
        for figure in FIGURES:
            gauge = GaugeMetricFamily(
                f"spectrec_scenario_{figure}", f"All its {figure}.", labels=["scenario"]
            )
            for scenario, own in totals.items():
                gauge.add_metric([scenario], own[figure])
            yield gauge
        running = [
            experiment_results(self._store, each)
            for each in self._store.experiments.all()
            if not each.stopped_at
        ]
        for figure in "users", "buyers", "revenue":
            name, labels = f"spectrec_experiment_{figure}", ["experiment", "variant"]
            gauge = GaugeMetricFamily(name, f"The {figure} of a running experiment's variant.", labels=labels)
            for experiment in running:
                for variant in experiment.variants:
                    gauge.add_metric([experiment.name, variant.name], getattr(variant, figure))
            yield gauge


def _model_gauges(model: SnapshotInfo, changes: int) -> Iterator[Metric]:
    age = (now() - model.created_at) / SECOND
    yield _gauge("model_age_seconds", "Time since the served model was made.", age)
    yield _gauge("model_stale", "Whether the data has changed since its fit.", model.changes != changes)
    yield _gauge("model_pinned", "Whether it is pinned.", model.pinned)
    measured = model.summary | (model.summary.get("list_quality") or {})
    for name, description in (
        ("ndcg_at_10", "The quality of its lists on hidden choices."),
        ("baseline_ndcg_at_10", "That of the best simple list on the same choices."),
        ("holdout_rmse", "Its error on held-out ratings."),
        ("baseline_rmse", "The error of plain biases on the same ratings."),
        ("fit_seconds", "How long its fit took."),
    ):
        if (value := measured.get(name)) is not None:
            yield _gauge(f"model_{name}", description, value)


def _gauge(name: str, description: str, value: float) -> Metric:
    return GaugeMetricFamily(f"spectrec_{name}", description, float(value))
