"""`spectrec import` and `spectrec export`."""

import gzip
import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.common import JsonOption, open_store, print_escaped, with_read_options
from app.errors import Invalid
from app.progress import progress_bar

if TYPE_CHECKING:
    from app.files import ReadOptions
    from app.transfer import Imported

Items = Annotated[bool, typer.Option("--items", help="The catalogue, instead of ratings.")]

_STANDARD_STREAM = Path("-")
_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_OTHER_SUFFIXES = (".xlsx", ".xls", ".ods", ".parquet", ".zip", ".db", ".sqlite", ".sqlite3")


@with_read_options
def import_file(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file, or - for standard input.")],
    items: Items = False,
    as_json: JsonOption = False,
    title_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="With --items: the column of titles, or none.")
    ] = None,
    categories_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="With --items: the column of categories, or none.")
    ] = None,
    hidden_column: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="With --items: the column that marks hidden items, or none."),
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Load ratings or items from a file, all or nothing.

    CSV and its kin, JSON, JSON Lines, workbooks and Parquet are told apart by their content, compressed or
    not. Options are needed only where a file is ambiguous, and the refusal then names them.
    """
    from app import transfer
    from app.settings import load_settings

    settings = load_settings()
    item_columns = {"title": title_column, "categories": categories_column, "hidden": hidden_column}
    options = transfer.under_settings(replace(reading, columns={**reading.columns, **item_columns}), settings)
    load, noun = (transfer.import_items, "item") if items else (transfer.import_ratings, "rating")
    source = sys.stdin.buffer if file == _STANDARD_STREAM else file
    with open_store(settings) as store, progress_bar() as progress:
        imported = load(store, source, options, progress)
    # The import is stored by now, so a terminal that lacks a letter must not turn it into an error.
    print_escaped(json.dumps(imported.as_json()) if as_json else _describe(imported, noun))


def export_file(
    file: Annotated[
        Path,
        typer.Argument(metavar="[FILE]", help="Standard output if left out; compressed if it ends in .gz."),
    ] = _STANDARD_STREAM,
    items: Items = False,
    format: Annotated[
        Literal["csv", "jsonl"] | None, typer.Option(help="By default jsonl for a .jsonl file, or else csv.")
    ] = None,
) -> None:
    """Write all ratings or items in a form that `import` reads back unchanged."""
    from app import transfer
    from app.settings import load_settings

    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    if suffix in _OTHER_SUFFIXES:
        raise Invalid(f"An export is CSV or JSON Lines, not {suffix}. End the name in .csv or .jsonl.")
    format = format or ("jsonl" if suffix in _JSON_SUFFIXES else "csv")
    export = transfer.export_items if items else transfer.export_ratings
    with (
        open_store(load_settings()) as store,
        _output(file) as output,
        progress_bar(hidden=output.isatty()) as progress,
        closing(export(store, format, progress)) as parts,
    ):
        output.writelines(parts)


def _describe(imported: "Imported", noun: str) -> str:
    summary = f"Imported {imported.accepted:,} {noun}{'' if imported.accepted == 1 else 's'}"
    if imported.outdated:
        summary += f"; {imported.outdated:,} outdated by a later rating of the same pair"
    if imported.skipped:
        summary += f"; skipped {imported.skipped:,} invalid"
    problems = [f"Skipped {fault.place}: {fault.message}." for fault in imported.problems]
    notes = [f"Note: {note}" for note in imported.notes]
    return "\n".join([f"{summary}.", imported.format.describe(), *imported.format.notes, *problems, *notes])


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
        with partial.open("wb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
