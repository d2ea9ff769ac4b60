"""Moving ratings, events and items between files and the store, for the routes and the commands alike."""

from collections.abc import Generator, Iterable, Iterator, Mapping, Sized
from contextlib import closing, contextmanager, nullcontext
from dataclasses import asdict, astuple, dataclass, field, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar

from app.data.import_notes import import_notes
from app.domain.errors import Fault, Invalid, TooLarge
from app.domain.values import RatingRange
from app.files import EVENTS, ITEMS, FileFormat, FileKind, OpenFile, ReadOptions, open_file
from app.files.writing import ExportFormat, json_cells, write_file
from app.runtime.progress import Progress, no_progress
from app.store import Store, TooManyMissing, TooManyTypes

if TYPE_CHECKING:  # slow to load, and an import's own process needs none
    from app.runtime.settings import Settings

Batch = TypeVar("Batch", bound=Sized)

FIRST_ROWS = 10
NOTHING_STORED = "Nothing was imported."


@dataclass(frozen=True)
class Imported:
    """What an import did, or would do. The route's schema `Imported` describes each field."""

    accepted: int
    outdated: int
    skipped: int
    problems: list[Fault]
    format: FileFormat
    notes: list[str] = field(default_factory=list)
    kind: str = "ratings"
    repeated: int = 0
    undated: int = 0
    new: int = 0
    removed: int = 0
    hidden: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    dry_run: bool = False
    first_rows: list[dict[str, Any]] | None = None

    @property
    def rows(self) -> int:
        return self.accepted + self.skipped

    @property
    def stored(self) -> int:
        return self.accepted - self.repeated

    def as_json(self) -> dict[str, Any]:
        """The answer of the routes, and of `import --json`."""
        format = {"description": self.format.describe(), **asdict(self.format)}
        return asdict(self) | {"rows": self.rows, "stored": self.stored, "format": format}


def with_limits(options: ReadOptions, settings: "Settings") -> ReadOptions:
    """Add the operator's limits and rating scale to what the caller asked for."""
    return replace(
        options,
        rating_range=RatingRange(settings.rating_min, settings.rating_max),
        max_bytes=settings.max_import_bytes,
        max_line_bytes=settings.max_line_bytes,
    )


def import_file(
    store: Store,
    kind: FileKind[Any],
    source: Path | IO[bytes],
    options: ReadOptions,
    progress: Progress = no_progress,
    *,
    or_events: bool = False,
    or_items: bool = False,
    force: bool = False,
    dry_run: bool = False,
    event_weights: Mapping[str, float] | None = None,
) -> Imported:
    """Store all of a file's rows or none. The store takes its lock only after the last one is checked.

    Args:
        or_events: store a file that has a user and an item but no rating as events.
        or_items: store a known platform's products as items.
        force: sync even if that hides most of the catalogue.
        dry_run: roll the import back, and add the first rows to the answer as they were understood.
        event_weights: from the settings, for the notes.
    """
    with (
        _all_or_nothing(options),
        open_file(kind, source, options, or_events=or_events, or_items=or_items) as file,
        store.dry_run() if dry_run else nullcontext(store) as target,
    ):
        first_rows: list[dict[str, Any]] = []
        batches = _track_reading(file, store, first_rows, progress)
        if file.kind is ITEMS:
            counts = target.items.import_batches(batches, progress, sync=options.sync, force=force)
        else:
            counts = getattr(target, file.kind.noun).import_batches(batches, progress)
        notes = list(import_notes(target, file, counts, options, event_weights or {}))
    return Imported(
        counts.accepted,
        counts.outdated,
        file.skipped,
        file.faults,
        file.format,
        notes,
        kind=file.kind.noun,
        repeated=counts.repeated,
        undated=counts.undated,
        new=counts.new,
        removed=counts.removed,
        hidden=counts.hidden,
        left_out=dict(file.left_out),
        dry_run=dry_run,
        first_rows=first_rows if dry_run else None,
    )


def export_file(
    store: Store,
    kind: FileKind[Any],
    format: ExportFormat,
    progress: Progress = no_progress,
    *,
    user_id: str | None = None,
    with_hidden: bool = True,
) -> Generator[bytes, None, None]:
    """Yield ratings, events or items as of one moment. Close the generator if it is left early.

    It holds a transaction until its end, so put a `Spool` between it and a reader who may be slow.

    Args:
        user_id: only this user's ratings or events.
        with_hidden: whether items include the hidden ones.
    """
    total = getattr(store.stats(), kind.noun)
    batches: Generator[Any, None, None]
    if kind is ITEMS:
        has_details = format != "csv" or store.items.has_details(with_hidden=with_hidden)
        extras = {"description", "attributes"} if has_details else set()
        extras |= {"group_id"} if store.items.has_groups(with_hidden=with_hidden) else set()
        batches = store.items.export(with_hidden=with_hidden)
    else:
        extras = store.events.used_columns(user_id) if kind is EVENTS else set()
        batches = getattr(store, kind.noun).export(user_id)
    with closing(batches):
        yield from write_file(kind, _track_export(batches, total, progress), format, extras)


def _track_reading(
    file: OpenFile[Batch], store: Store, first_rows: list[dict[str, Any]], progress: Progress
) -> Iterator[Batch]:
    for batch in file.batches(store.items.ids_by_title):
        progress(file.share_read(), "reading")
        if len(first_rows) < FIRST_ROWS:
            first_rows += _as_exported(file.kind, batch)[: FIRST_ROWS - len(first_rows)]
        yield batch


def _as_exported(kind: FileKind[Any], batch: Any) -> list[dict[str, Any]]:
    """Give a batch's rows as a JSON export would have them, once they are stored."""
    if kind is ITEMS:
        first = batch[:FIRST_ROWS]
        batch = [astuple(replace(each, hidden=True) if each.listed is False else each) for each in first]
    columns = {
        name: json_cells(role, values[:FIRST_ROWS])
        for (role, name), values in zip(kind.stored.items(), kind.to_columns(batch), strict=True)
        if role in kind.usual or any(values)
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _track_export(batches: Iterable[Batch], total: int, progress: Progress) -> Iterator[Batch]:
    done = 0
    for batch in batches:
        yield batch
        done += len(batch)
        progress(done / max(total, done), "exporting")


@contextmanager
def _all_or_nothing(options: ReadOptions) -> Iterator[None]:
    """Add to an import's errors that nothing was stored."""
    try:
        yield
    except TooManyTypes as error:
        way_out = f"If the file's column holds something else, pass {options.column_usage('type', 'none')}."
        raise Invalid(f"{error} {way_out} {NOTHING_STORED}") from error
    except TooManyMissing as error:
        way_out = f"If they are really gone, add {options.usage(force=True)}."
        raise Invalid(f"{error} {way_out} {NOTHING_STORED}") from error
    except Invalid as error:
        raise Invalid(f"{error} {NOTHING_STORED}", error.faults, error.columns) from error
    except TooLarge as error:
        raise TooLarge(f"{error} {NOTHING_STORED}") from error
