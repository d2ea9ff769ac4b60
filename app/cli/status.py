"""`spectrec status`."""

from __future__ import annotations

import json
import textwrap
from typing import TYPE_CHECKING, Any

import typer

from app.cli.common import JsonOption
from app.cli.output import print_escaped
from app.domain.errors import NotFound, SpectrecError, Unavailable

if TYPE_CHECKING:
    from app.runtime.settings import Settings
    from app.store import Fit, SnapshotInfo, Store

NEEDS_ATTENTION = 3  # the exit status; 1 is any error, and 2 a wrong argument
LABEL_WIDTH, LINE_WIDTH = 14, 110


def status(as_json: JsonOption = False) -> None:
    """Show the database, the worker and the model on one screen, changing nothing.

    Exits with 0 if all is well, 3 if something needs attention, and 1 if the database cannot be used.
    """
    from app.runtime.settings import load_settings
    from app.store import Store

    settings = load_settings()
    with Store.open(settings.database_url) as store:
        store.check()
        report = _read_status(store, settings)
    print_escaped(json.dumps(report) if as_json else _describe(report))
    if report["problems"]:
        raise typer.Exit(NEEDS_ATTENTION)


def _read_status(store: Store, settings: Settings) -> dict[str, Any]:
    from app.data.notes import DataNotes, stored_outliers
    from app.store.fits import FITS_KEPT

    model, problems = _served_model(store)
    totals, worker, fits = store.stats(), store.lease.holder(), store.fits.recent(FITS_KEPT)
    pending = [fit for fit in reversed(fits) if not fit.finished_at]
    finished = [fit for fit in fits if fit.finished_at]
    failure = next((fit for fit in finished if fit.status != "succeeded"), None)

    if store.database.is_read_only():
        problems.append("The database is read-only for this user. Check the URL and its permissions.")
    if not worker:
        problems.append("No worker is alive. Start `spectrec serve` or `spectrec worker`.")
    if failure and failure is finished[0]:
        problems.append("The last fit did not succeed. Mend the cause above, then run `spectrec fit`.")
    elif totals.interactions and not model and not pending and not (worker and settings.auto_refit):
        problems.append("There is no model, and no fit is on its way. Run `spectrec fit`.")

    outliers = [outlier["rating"] for outlier in stored_outliers(store, model.summary if model else {})]
    return {
        "database": store.database.description,
        "schema": store.schema_revision(),
        **{name: getattr(totals, name) for name in ("users", "items", "ratings", "events")},
        "worker": worker,
        "model": model and _model_fields(model, totals.changes),
        "pending_fits": [{"id": fit.id, "status": fit.status, "progress": fit.progress} for fit in pending],
        "last_failure": failure and _failure_fields(failure),
        "notes": DataNotes(store, settings.rating_min, settings.rating_max, settings.event_weights).find(
            outliers
        ),
        "problems": problems,
    }


def _served_model(store: Store) -> tuple[SnapshotInfo | None, list[str]]:
    """Find the model that an API process would load, and say why it would pass over those before it."""
    problems: list[str] = []
    for version in store.snapshots.preferred_versions():
        from app.snapshot import decode  # slow to import, and needless without a model

        try:
            decode(store.snapshots.read(version))
            return store.snapshots.get(version), problems
        except Unavailable:
            raise
        except NotFound:  # pruned this instant
            continue
        except SpectrecError as error:
            problems.append(f"Model {version} is passed over. {error}")
    return None, problems


def _model_fields(model: SnapshotInfo, changes: int) -> dict[str, Any]:
    from app.domain.values import format_timestamp

    return {
        "version": model.version,
        "method": model.summary.get("method"),
        "pinned": model.pinned,
        "created_at": format_timestamp(model.created_at),
        "changes_since": abs(changes - model.changes),
    }


def _failure_fields(fit: Fit) -> dict[str, Any]:
    from app.domain.values import format_timestamp

    finished_at = format_timestamp(fit.finished_at or 0)
    return {"id": fit.id, "status": fit.status, "finished_at": finished_at, "error": fit.error}


def _describe(report: dict[str, Any]) -> str:
    model, failure = report["model"], report["last_failure"]
    totals = (_count(report[f"{noun}s"], noun) for noun in ("user", "item", "rating", "event"))
    pending = (
        "fit {id} is {status}".format_map(fit) + (f" ({fit['progress']:.0%})" if fit["progress"] else "")
        for fit in report["pending_fits"]
    )
    rows = [
        ("Database", report["database"]),
        ("Schema", f"{report['schema']}, up to date"),
        ("Stored", ", ".join(totals)),
        ("Worker", "; ".join([report["worker"] or "none", *pending])),
        ("Model", _describe_model(model) if model else "none"),
        ("Last failure", _describe_failure(failure) if failure else "none"),
        *(("Note", note) for note in report["notes"]),
        *(("Problem", problem) for problem in report["problems"]),
    ]
    wrapper = textwrap.TextWrapper(LINE_WIDTH - LABEL_WIDTH, break_long_words=False, break_on_hyphens=False)
    indent = "\n" + " " * LABEL_WIDTH
    return "\n".join(label.ljust(LABEL_WIDTH) + indent.join(wrapper.wrap(text)) for label, text in rows)


def _describe_model(model: dict[str, Any]) -> str:
    kind = ", ".join(filter(None, [model["method"], "pinned" if model["pinned"] else None]))
    age = f"{_count(model['changes_since'], 'change')} since" if model["changes_since"] else "up to date"
    return f"{model['version']} ({kind}), fitted {_minute(model['created_at'])}; {age}"


def _describe_failure(fit: dict[str, Any]) -> str:
    return f"fit {fit['id']}, {fit['status']} {_minute(fit['finished_at'])}. {fit['error']}"


def _minute(timestamp: str) -> str:
    return f"{timestamp[:10]} {timestamp[11:16]} UTC"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
