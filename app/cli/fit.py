"""`spectrec fit`."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

from app.cli.common import MethodOption, RankOption, open_store
from app.domain.errors import SpectrecError

if TYPE_CHECKING:
    from app.runtime.settings import Settings
    from app.store import Fit, SnapshotInfo, Store

COUNTED = "ratings", "events", "users", "items"
ROW_QUALITY = (
    '\nOn {questions:,} questions about hidden orders, "{kind}" reaches an NDCG@10 of {ndcg_at_10:.3g};'
    " counting reaches {baseline_ndcg_at_10:.3g}."
)


def fit(method: MethodOption = None, rank: RankOption = None) -> None:
    """Refit once and wait for the result.

    If a worker is running, it does the fit. If not, this command does.
    """
    from app.runtime.logs import configure_logs
    from app.runtime.settings import load_settings
    from app.store.activity import total_popular_items

    # Logs would only repeat the progress bar and the result. No automatic refit should start meanwhile.
    settings = load_settings().model_copy(update={"log_level": "error", "auto_refit": False})
    configure_logs(settings)
    if "method" in settings.model_fields_set:  # else a running worker's own setting holds
        method = method or settings.method
    with open_store(settings) as store:
        finished = _wait_for_fit(store, settings, store.fits.enqueue(method, rank))
        if finished.model_version is None:
            verb = "was rejected" if finished.status == "rejected" else "failed"
            raise SpectrecError(f"Fit {finished.id} {verb}. {finished.error}")
        print(_describe(store.snapshots.get(finished.model_version)))
        if (served := store.snapshots.preferred_versions()[0]) < finished.model_version:
            print(f"Model {served} is pinned, and goes on being served.")
        total_popular_items(store)  # the fit's own process would, but was stopped once the model was stored


def _wait_for_fit(store: Store, settings: Settings, fit: Fit) -> Fit:
    """Stand by as a worker until the fit ends. Whoever holds the lease does it, so it ends either way."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    from app.training.worker import TICK_SECONDS, Worker, stop_signals, worker_name

    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with (
        stop_signals() as stops,
        Worker(store, settings, worker_name(), last_fit=fit.id) as worker,
        Progress(*columns, console=Console(stderr=True)) as bar,
    ):
        task = bar.add_task("Queued", total=1)
        while fit.status in ("queued", "running"):
            if stops:
                raise SpectrecError(f"Stopped. Fit {fit.id} stays in the queue for a worker.")
            worker.step()
            time.sleep(TICK_SECONDS)
            fit = store.fits.get(fit.id)
            bar.update(task, completed=fit.progress, description=(fit.stage or fit.status).capitalize())
    return fit


def _describe(model: SnapshotInfo) -> str:
    from app.training.quality_text import describe_quality
    from solver.ranking import ListQuality

    summary = model.summary
    estimator = f"{summary['method']}, rank {summary['rank']}; " if summary["ratings"] else ""
    amounts = (f"{summary[name]:,} {name}" for name in COUNTED if summary.get(name))
    text = f"Model {model.version}: {estimator}{', '.join(amounts)}."
    if summary["holdout_rmse"] is not None:
        text += " Holdout RMSE {holdout_rmse:.4g}; plain biases {baseline_rmse:.4g}.".format_map(summary)
    if quality := summary.get("list_quality"):
        text += f"\n{describe_quality(ListQuality(**quality))}"
    for kind, row in (summary.get("basket_quality") or {}).items():
        text += ROW_QUALITY.format(kind=kind, **row)
    return text
