"""`spectrec import` and `spectrec export`."""

import gzip
import json
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any, Literal

import typer

from app.cli.common import (
    JsonOption,
    import_flags,
    open_existing_store,
    open_store,
    with_flags,
)
from app.cli.output import print_escaped
from app.data.import_options import AnyImportOptions
from app.domain.errors import Invalid, Unavailable
from app.domain.values import BadValue, parse_id
from app.runtime.progress import progress_bar

if TYPE_CHECKING:
    from app.data.transfer import Imported
    from app.files import FileKind
    from app.runtime.settings import Settings
    from app.store import Store

ItemsOption = Annotated[bool, typer.Option("--items", help="The catalogue, instead of ratings.")]
EventsOption = Annotated[
    bool, typer.Option("--events", help="Events, such as views and purchases, instead of ratings.")
]

_STANDARD_STREAM = Path("-")
_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_OTHER_SUFFIXES = (".xlsx", ".xls", ".ods", ".parquet", ".zip", ".db", ".sqlite", ".sqlite3")


def _with_import_options(command: Callable[..., None]) -> Callable[..., None]:
    flags = import_flags(name for name in AnyImportOptions.model_fields if name != "or_events")
    return with_flags(command, "options", flags, AnyImportOptions)


@_with_import_options
def import_file(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file, or - for standard input.")],
    items: ItemsOption = False,
    events: EventsOption = False,
    as_json: JsonOption = False,
    *,
    options: AnyImportOptions,
) -> None:
    """Load ratings, events or items from a file, all or nothing.

    A file with a user and an item but no rating is read as events, and a known platform's products as items.

    CSV and its kin, JSON, JSON Lines, XML, workbooks and Parquet are told apart by their content, compressed
    or not. Options are needed only where a file is ambiguous, and the refusal then names them.
    """
    from app.data import transfer
    from app.runtime.settings import load_settings

    kind, settings = _kind(items or options.sync, events), load_settings()
    open_database = _open_for_dry_run if options.dry_run else open_store
    with open_database(settings) as store, progress_bar() as progress:
        imported = transfer.import_file(
            store,
            kind,
            sys.stdin.buffer if file == _STANDARD_STREAM else file,
            transfer.with_limits(options.for_reading(as_flags=True), settings),
            progress,
            or_events=not (items or options.sync),
            or_items=not events,
            force=options.force,
            dry_run=options.dry_run,
            event_weights=settings.event_weights,
        )
    # The import is stored by now, so a character that the terminal cannot show must not fail it.
    print_escaped(json.dumps(imported.as_json()) if as_json else _describe(imported))


def export_file(
    file: Annotated[
        Path,
        typer.Argument(metavar="[FILE]", help="Standard output if left out; compressed if it ends in .gz."),
    ] = _STANDARD_STREAM,
    items: ItemsOption = False,
    format: Annotated[
        Literal["csv", "jsonl"] | None, typer.Option(help="By default jsonl for a .jsonl file, or else csv.")
    ] = None,
    events: EventsOption = False,
    user: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this user's ratings or events.")
    ] = None,
) -> None:
    """Write all ratings, events or items in a form that `import` reads back unchanged."""
    from app.data import transfer
    from app.runtime.settings import load_settings
    from app.runtime.spool import Spool

    kind, user_id = _kind(items, events), None if user is None else _user_id(user, items)
    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    if suffix in _OTHER_SUFFIXES:
        raise Invalid(f"An export is CSV or JSON Lines, not {suffix}. End the name in .csv or .jsonl.")
    format = format or ("jsonl" if suffix in _JSON_SUFFIXES else "csv")
    with (
        open_existing_store(load_settings()) as store,
        _output(file) as output,
        progress_bar(hidden=output.isatty()) as progress,
    ):
        chunks = transfer.export_file(store, kind, format, progress, user_id=user_id)
        # A pipe or a terminal takes as long as its reader likes, and the database must not wait for that.
        is_file = stat.S_ISREG(os.fstat(output.fileno()).st_mode)
        with closing(chunks) if is_file else Spool(chunks) as parts:
            output.writelines(parts)


def _user_id(user: str, items: bool) -> str:
    if items:
        raise Invalid("The catalogue belongs to no user. Leave out --user or --items.")
    try:
        return parse_id(user, "user id")
    except BadValue as error:
        raise Invalid.at("--user", str(error), "Correct it, or leave it out to export all users.") from None


def _kind(items: bool, events: bool) -> "FileKind[Any]":
    from app.files import EVENTS, ITEMS, RATINGS

    if items and events:
        raise Invalid("A file holds either items or events. Pass only one of --items and --events.")
    return ITEMS if items else EVENTS if events else RATINGS


@contextmanager
def _open_for_dry_run(settings: "Settings") -> Iterator["Store"]:
    """Open the database, or a temporary one if there is none yet, since a dry run creates nothing."""
    with ExitStack() as cleanup:
        try:
            store = cleanup.enter_context(open_existing_store(settings))
        except Unavailable:
            print("No database is set up and answering, so every row counts as new.", file=sys.stderr)
            url = f"sqlite:///{cleanup.enter_context(tempfile.TemporaryDirectory())}/trial.db"
            store = cleanup.enter_context(open_store(settings.model_copy(update={"database_url": url})))
        yield store


def _describe(imported: "Imported") -> str:
    noun = imported.kind.removesuffix("s") if imported.stored == 1 else imported.kind
    summary = f"{'Would import' if imported.dry_run else 'Imported'} {imported.stored:,} {noun}"
    if imported.repeated:
        summary += f" from {imported.rows:,} rows; {imported.repeated:,} repeated an earlier row"
    if imported.skipped:
        summary += f"; skipped {imported.skipped:,} invalid"
    if imported.outdated:
        summary += f". In all, {imported.outdated:,} outdated by a later rating of the same pair"
    if imported.new != imported.stored or imported.dry_run:
        summary += f". New: {imported.new:,}"
    if imported.removed:
        summary += f". Stored earlier, and now removed: {imported.removed:,}"
    if imported.hidden:
        summary += f". Hidden, since the file lacks them: {imported.hidden:,}"
    left_out = [f"Left out {count:,} row(s): {reason}." for reason, count in imported.left_out.items()]
    problems = [f"Skipped {fault.place}: {fault.message}." for fault in imported.problems]
    notes = [f"Note: {note}" for note in imported.notes]
    lines = [f"{summary}.", imported.format.describe(), *imported.format.notes, *left_out, *problems, *notes]
    if imported.first_rows is not None:
        rows = [json.dumps(row, ensure_ascii=False) for row in imported.first_rows]
        lines += ["Nothing was stored. The first rows were understood as:", *rows]
    return "\n".join(lines)


@contextmanager
def _output(path: Path) -> Iterator[IO[bytes] | gzip.GzipFile]:
    with ExitStack() as cleanup:
        if path == _STANDARD_STREAM:
            file: IO[bytes] = sys.stdout.buffer
        elif path.exists() and not path.is_file():  # a pipe or a device
            file = cleanup.enter_context(path.open("wb"))
        else:
            file = cleanup.enter_context(_replacing(path.resolve()))
        is_compressed = path.suffix.lower() == ".gz"
        yield cleanup.enter_context(gzip.GzipFile(path.name, "wb", 6, file)) if is_compressed else file


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write beside the file and rename at the end, so that a failed export spoils no earlier one."""
    if not path.parent.is_dir():
        raise Invalid(f"There is no folder {path.parent}. Create it, or export to another.")
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.touch(0o600)  # a new export is its owner's alone, like the database
        with partial.open("wb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
