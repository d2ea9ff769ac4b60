"""Importing and exporting whole files."""

import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import Field

from app import transfer
from app.api.access import require_full_key, require_read_key
from app.api.backend import Backend, BackendDep
from app.api.bodies import receive_file
from app.api.errors import InvalidValue, validate
from app.api.fields import LenientSchema, example
from app.api.routing import ApiRoute
from app.files import ReadOptions
from app.files.writing import ExportFormat

router = APIRouter(tags=["Files"], route_class=ApiRoute)

MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
RATINGS_CSV = "user_id,item_id,rating,timestamp\nann,dune,4.5,2024-05-31T18:30:00Z\n"
ITEMS_CSV = "item_id,title,categories,hidden\ndune,Dune,Sci-Fi|Adventure,false\n"


class ImportQuery(LenientSchema):
    item_column: str | None = None
    """The column that holds the item's id: its name, or its number from 1."""
    skip_invalid: bool = False
    """Leave out bad rows and count them, instead of refusing the file."""
    header: bool | None = None
    """Whether the first row names the columns."""
    separator: str | None = None
    """What separates the cells; also `tab` or `space`."""
    encoding: str | None = None
    """The text encoding, such as `cp1251`."""
    sheet: str | None = None
    """The sheet of a workbook."""

    def to_options(self) -> ReadOptions:
        # A form sends an empty text for what was not filled in.
        given = {name: value for name, value in self if value != ""}
        columns = {name.removesuffix("_column"): given.pop(name) for name in list(given) if "_column" in name}
        return ReadOptions(columns, **given, as_flags=False)


class RatingImportQuery(ImportQuery):
    user_column: str | None = None
    """The column that holds the user's id."""
    rating_column: str | None = None
    """The column that holds the rating."""
    timestamp_column: str | None = None
    """The column that holds the timestamp, or `none`."""
    date_format: str | None = None
    """`day-first`, `month-first`, `seconds`, `milliseconds`, or a pattern such as `%d.%m.%y`."""
    decimal_mark: Literal["point", "comma"] | None = None
    """The decimal mark of the ratings, which decides what `1,234` means."""


class ItemImportQuery(ImportQuery):
    title_column: str | None = None
    """The column that holds the item's title, or `none`."""
    categories_column: str | None = None
    """The column that holds the item's categories, or `none`."""
    hidden_column: str | None = None
    """The column that says whether an item is hidden, or `none`."""


class ExportQuery(LenientSchema):
    format: ExportFormat = "csv"
    """CSV with a header, or JSON Lines."""


class FileFormat(LenientSchema):
    """How a file was read."""

    description: str = example("Read as CSV, utf-8, separated by commas; user from 'userId', …")
    """The other fields, except `notes`, as one sentence."""
    kind: str = example("csv")
    """`csv` whatever the separator, `json`, `jsonl`, `workbook` or `parquet`."""
    compression: list[str] = example(["gzip"])
    """The layers of compression, outermost first."""
    encoding: str | None = example("utf-8")
    separator: str | None = example(",")
    sheet: str | None
    header: bool | None = example(True)
    columns: dict[str, str] = example({"user": "userId", "item": "movieId", "rating": "rating"})
    """The column that was taken for each role."""
    ignored: list[str] = example(["comment"])
    """The columns that were not used."""
    notes: list[str] = example(["Timestamps were read as Unix milliseconds."])
    """Guesses about the file that are worth checking."""


class Imported(LenientSchema):
    """The result of an import."""

    accepted: int = example(100_000)
    """The number of valid rows, including outdated ones."""
    outdated: int = example(0)
    """Ratings that changed nothing, because the stored one has a later timestamp."""
    skipped: int = example(0)
    """Rows that `skip_invalid` left out."""
    problems: list[InvalidValue] = Field(examples=[[]])
    """What was wrong with the first twenty skipped rows."""
    format: FileFormat
    notes: list[str] = Field(examples=[[]])
    """After ratings: what looks wrong with all that are now stored, as in the stats."""


def _cleanup() -> Iterator[ExitStack]:
    """Provide a stack that FastAPI closes, in a thread, once the response has ended."""
    with ExitStack() as stack:
        yield stack


CleanupDep = Annotated[ExitStack, Depends(_cleanup)]


def _upload_docs(example: str) -> dict[str, Any]:
    file = {"type": "string", "format": "binary"}
    form = {"type": "object", "properties": {"file": file}, "required": ["file"]}
    content = {
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": file},
        "text/csv": {"schema": {"type": "string"}, "example": example},
    }
    return {"requestBody": {"required": True, "content": content}}


def _download_docs(example: str) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPES["csv"]: {"example": example}, MEDIA_TYPES["jsonl"]: {}}
    return {200: {"description": "The file, in UTF-8.", "content": content}}


@router.post(
    "/v1/import/ratings", openapi_extra=_upload_docs(RATINGS_CSV), dependencies=[Depends(require_full_key)]
)
async def import_ratings(
    query: Annotated[RatingImportQuery, Query()], request: Request, backend: BackendDep
) -> Imported:
    """Store all the ratings of a file, or none.

    Delimited text, JSON, JSON Lines, workbooks and Parquet are recognized by their content, compressed or
    not. Options are needed only where a file is ambiguous, and the error then names them.
    """
    imported = await _import_file(transfer.import_ratings, query, request, backend)
    backend.metrics.ratings_written.inc(imported.accepted)
    return imported


@router.post(
    "/v1/import/items", openapi_extra=_upload_docs(ITEMS_CSV), dependencies=[Depends(require_full_key)]
)
async def import_items(
    query: Annotated[ItemImportQuery, Query()], request: Request, backend: BackendDep
) -> Imported:
    """Store a catalogue file, in any of the formats for ratings. A field that is left out keeps its value."""
    imported = await _import_file(transfer.import_items, query, request, backend)
    backend.metrics.items_written.inc(imported.accepted)
    return imported


@router.get(
    "/v1/export/ratings",
    response_class=StreamingResponse,
    responses=_download_docs(RATINGS_CSV),
    dependencies=[Depends(require_full_key)],
)
async def export_ratings(
    query: Annotated[ExportQuery, Query()], backend: BackendDep, cleanup: CleanupDep
) -> StreamingResponse:
    """Download all ratings as of one moment, in a form that the import reads back unchanged."""
    chunks = transfer.export_ratings(backend.store, query.format)
    return await _download(chunks, "ratings", query.format, cleanup)


@router.get(
    "/v1/export/items",
    response_class=StreamingResponse,
    responses=_download_docs(ITEMS_CSV),
    dependencies=[Depends(require_read_key)],
)
async def export_items(
    query: Annotated[ExportQuery, Query()], backend: BackendDep, cleanup: CleanupDep
) -> StreamingResponse:
    """Download the whole catalogue, hidden items too, in a form that the import reads back unchanged."""
    return await _download(transfer.export_items(backend.store, query.format), "items", query.format, cleanup)


async def _import_file(
    load: Callable[..., transfer.Imported], query: ImportQuery, request: Request, backend: Backend
) -> Imported:
    with tempfile.TemporaryFile() as file:
        fields = await receive_file(request, file, backend.settings.max_import_bytes)
        filled_in = {name: text for name, text in fields.items() if text}  # a form may hold options too
        query = validate(type(query), dict(query) | filled_in, "body")
        options = transfer.under_settings(query.to_options(), backend.settings)
        result = await backend.run_write(load, backend.store, file, options)
    return Imported.model_validate(result.as_json())


async def _download(
    chunks: Generator[bytes, None, None], name: str, format: ExportFormat, cleanup: ExitStack
) -> StreamingResponse:
    cleanup.callback(chunks.close)  # ends the export's transaction, even if the caller disconnects
    # Read the first chunk before sending the status, so that a database error can still become a 503.
    first = await run_in_threadpool(next, chunks, b"")
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.{format}"',
        "X-Content-Type-Options": "nosniff",
    }
    return StreamingResponse(chain([first], chunks), headers=headers, media_type=MEDIA_TYPES[format])
