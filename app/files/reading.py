"""The one reader of rating and item files, whatever their format."""

import io
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import IO, Generic, TypeVar

from app.errors import Fault, Invalid, TooLarge
from app.files.checking import Checker
from app.files.json_table import read_json
from app.files.names import ITEMS, RATINGS, Schema
from app.files.options import FileFormat, ReadOptions
from app.files.separated import read_separated
from app.files.table import Table
from app.files.text import Text
from app.files.unpacking import Content, unpack
from app.files.workbook import read_workbook
from app.records import ItemUpdate, RatingBatch

Batch = TypeVar("Batch")
Source = Path | IO[bytes]


class OpenFile(Generic[Batch]):
    """Checked batches in the file's order, for one pass. `format` and `skipped` are final after it."""

    def __init__(
        self, batches: Iterator[Batch], checker: Checker, report: FileFormat, file: IO[bytes]
    ) -> None:
        self._batches, self._checker, self._file = batches, checker, file
        self._size = file.seek(0, io.SEEK_END)
        self.format = report

    def __iter__(self) -> Iterator[Batch]:
        return self._batches

    @property
    def skipped(self) -> int:
        """How many bad rows were left out."""
        return self._checker.skipped

    @property
    def faults(self) -> list[Fault]:
        """The first few of the rows that were left out."""
        return self._checker.faults

    @property
    def share_read(self) -> float:
        """Roughly how far the pass has come, from 0 to 1."""
        return self._file.tell() / self._size


def open_ratings(
    source: Source, options: ReadOptions | None = None
) -> AbstractContextManager[OpenFile[RatingBatch]]:
    """Open a file of ratings. Raises Invalid or TooLarge, at once or during the pass, naming the file."""
    return _open(source, RATINGS, Checker.ratings, options or ReadOptions())


def open_items(
    source: Source, options: ReadOptions | None = None
) -> AbstractContextManager[OpenFile[list[ItemUpdate]]]:
    """Open a catalogue file, in the same way as `open_ratings`."""
    return _open(source, ITEMS, Checker.items, options or ReadOptions())


@contextmanager
def _open(
    source: Source,
    schema: Schema,
    check: Callable[[Checker], Iterator[Batch]],
    options: ReadOptions,
) -> Iterator[OpenFile[Batch]]:
    name = source.name if isinstance(source, Path) else None

    def batches() -> Iterator[Batch]:
        with _naming(name):
            yield from check(checker)

    with ExitStack() as cleanup:
        file = _seekable(source, cleanup)
        with _naming(name):
            _refuse_foreign_columns(schema, options)
            content = unpack(file, options.max_bytes, cleanup)
            report = FileFormat(compression=content.compression)
            checker = Checker(_table(content, schema, options, report), options, report)
        yield OpenFile(batches(), checker, report, file)


def _refuse_foreign_columns(schema: Schema, options: ReadOptions) -> None:
    for role, choice in options.columns.items():
        if choice and role not in schema.names:
            raise Invalid(
                f"{schema.noun} have no {role}, so leave out {options.spell(f'{role}_column', choice)}."
            )


def _table(content: Content, schema: Schema, options: ReadOptions, report: FileFormat) -> Table:
    if content.kind == "workbook":
        return read_workbook(content.open, schema, options, report)
    if content.kind == "parquet":
        from app.files.parquet import read_parquet  # an extra, and slow to load

        return read_parquet(content.open, schema, options, report)
    text = Text(content.open, options, report)
    return (read_json if text.is_json else read_separated)(text, schema, options, report)


def _seekable(source: Source, cleanup: ExitStack) -> IO[bytes]:
    """Open a path, and copy a pipe to disk: a file is read more than once."""
    try:
        file = cleanup.enter_context(source.open("rb")) if isinstance(source, Path) else source
    except OSError as error:
        raise Invalid(f"{source} cannot be read: {error.strerror}. Check the path.") from error
    if file.seekable():
        return file
    copy = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    return copy


@contextmanager
def _naming(name: str | None) -> Iterator[None]:
    """Start a refusal with the file's name, or with a capital where it has none."""

    def sentence(error: Exception, joint: str) -> str:
        message = str(error)
        return f"{name}{joint} {message}" if name else message[0].upper() + message[1:]

    try:
        yield
    except Invalid as error:
        faults = error.faults or [Fault("file", str(error))]
        raise Invalid(sentence(error, "," if error.faults else ":"), faults) from error
    except TooLarge as error:
        raise TooLarge(sentence(error, ":")) from error
