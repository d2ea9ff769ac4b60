"""Moving ratings and items between files and the store, for the routes and the commands alike."""

from collections.abc import Generator, Iterable, Iterator, Sized
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeVar

from app.errors import Fault, Invalid, TooLarge, Unavailable
from app.files import FileFormat, OpenFile, ReadOptions, Source, open_items, open_ratings
from app.files.kinds import ITEMS, RATINGS
from app.files.writing import ExportFormat, write_file
from app.notes import DataNotes
from app.progress import Progress, no_progress
from app.settings import Settings
from app.store import Store
from app.values import RatingRange

Batch = TypeVar("Batch", bound=Sized)

NOTHING_STORED = "Nothing was imported."


@dataclass(frozen=True)
class Imported:
    """What an import did. `problems` are the first few of the skipped rows."""

    accepted: int
    outdated: int
    skipped: int
    problems: list[Fault]
    format: FileFormat
    notes: list[str] = field(default_factory=list)  # on all the ratings that are now stored

    def as_json(self) -> dict[str, Any]:
        """The answer of the routes, and of `import --json`."""
        return asdict(self) | {"format": {"description": self.format.describe(), **asdict(self.format)}}


def under_settings(options: ReadOptions, settings: Settings) -> ReadOptions:
    """Add the operator's limits and rating scale to what the caller asked for."""
    return replace(
        options,
        rating_range=RatingRange(settings.rating_min, settings.rating_max),
        max_bytes=settings.max_import_bytes,
        max_line_bytes=settings.max_line_bytes,
    )


def import_ratings(
    store: Store, source: Source, options: ReadOptions, progress: Progress = no_progress
) -> Imported:
    """Store all of a file's ratings or none. The store takes its lock only after the last one is checked."""
    with _all_or_nothing(), open_ratings(source, options) as file:
        accepted, outdated, _ = store.ratings.import_batches(_reading(file, progress), progress)
    imported = Imported(accepted, outdated, file.skipped, file.faults, file.format)
    with suppress(Unavailable):  # the ratings are stored, so this must not look like a failure
        imported.notes.extend(DataNotes(store, options.rating_range.low, options.rating_range.high).find())
    return imported


def import_items(
    store: Store, source: Source, options: ReadOptions, progress: Progress = no_progress
) -> Imported:
    """Store all of a catalogue file or none of it."""
    with _all_or_nothing(), open_items(source, options) as file:
        accepted = store.items.import_batches(_reading(file, progress), progress).accepted
        return Imported(accepted, 0, file.skipped, file.faults, file.format)


def export_ratings(
    store: Store, format: ExportFormat, progress: Progress = no_progress
) -> Generator[bytes, None, None]:
    """Yield all ratings as of one moment. Close the generator if it is left early."""
    total = store.stats().ratings
    with closing(store.ratings.export()) as batches:
        yield from write_file(RATINGS, _counting(batches, total, progress), format)


def export_items(
    store: Store, format: ExportFormat, progress: Progress = no_progress
) -> Generator[bytes, None, None]:
    """Yield the catalogue as of one moment. Close the generator if it is left early."""
    total = store.stats().items
    with closing(store.items.export()) as batches:
        yield from write_file(ITEMS, _counting(batches, total, progress), format)


def _reading(file: OpenFile[Batch], progress: Progress) -> Iterator[Batch]:
    for batch in file:
        progress(file.share_read, "reading")
        yield batch


def _counting(batches: Iterable[Batch], total: int, progress: Progress) -> Iterator[Batch]:
    done = 0
    for batch in batches:
        yield batch
        done += len(batch)
        progress(done / max(total, done), "exporting")


@contextmanager
def _all_or_nothing() -> Iterator[None]:
    try:
        yield
    except Invalid as error:
        raise Invalid(f"{error} {NOTHING_STORED}", error.faults) from error
    except TooLarge as error:
        raise TooLarge(f"{error} {NOTHING_STORED}") from error
