"""Importing and exporting whole files."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import Field

from app.api.access import CallerDep, Right, needs
from app.api.backend import Backend, BackendDep
from app.api.errors import InvalidValue, validate
from app.api.routing import ApiRoute
from app.api.schemas import LenientSchema, example
from app.api.uploads import receive_file
from app.data import transfer
from app.data.import_options import EventImportOptions, ImportOptions, ItemImportOptions, RatingImportOptions
from app.data.import_process import import_upload
from app.domain.fields import UserId
from app.files import EVENTS, ITEMS, RATINGS, FileKind
from app.files.writing import ExportFormat

router = APIRouter(tags=["Files"], route_class=ApiRoute)

MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
RATINGS_CSV = "user_id,item_id,rating,timestamp\nann,dune,4.5,2024-05-31T18:30:00Z\n"
EVENTS_CSV = "user_id,item_id,type,value,timestamp\nann,dune,purchase,1.0,2024-05-31T18:30:00Z\n"
ITEMS_CSV = "item_id,title,categories,hidden\ndune,Dune,Sci-Fi|Adventure,false\n"


class ExportQuery(LenientSchema):
    format: ExportFormat = "csv"
    """CSV with a header, or JSON Lines."""


class InteractionExportQuery(ExportQuery):
    user_id: UserId | None = None
    """Only this user's. An unknown user has none."""


class FileFormat(LenientSchema):
    """How a file was read."""

    description: str = example("Read as CSV, utf-8, separated by commas; user from 'userId', …")
    """The other fields, except `notes`, as one sentence."""
    kind: str = example("csv")
    """`csv` whatever the separator, `json`, `jsonl`, `xml`, `mtx`, `workbook` or `parquet`."""
    source: str | None = example("Shopify's order export")
    """The platform's export that the file was recognised as, if any."""
    compression: list[str] = example(["gzip"])
    """The layers of compression, outermost first."""
    encoding: str | None = example("utf-8")
    """The encoding of a text file."""
    separator: str | None = example(",")
    """What separates the cells of a CSV file."""
    sheet: str | None
    """The sheet that was read from a workbook."""
    header: bool | None = example(True)
    """Whether the first row named the columns."""
    wide: bool = example(False)
    """Whether each cell was a rating of what its row and its column name."""
    columns: dict[str, str] = example({"user": "userId", "item": "movieId", "rating": "rating"})
    """The column that was taken for each role, and for each attribute as in `attributes.price`. A role's
    further columns are under names such as `user|2`."""
    ignored: list[str] = example(["comment"])
    """The columns that were not used."""
    notes: list[str] = example(["Timestamps were read as Unix milliseconds."])
    """Guesses about the file that are worth checking."""


class Imported(LenientSchema):
    """The result of an import."""

    kind: Literal["ratings", "events", "items"] = example("ratings")
    """What the file was read as."""
    rows: int = example(100_000)
    """The rows that were read, which is `stored`, `repeated` and `skipped` together."""
    stored: int = example(100_000)
    """The distinct ratings, events or items among them, whether or not the database had them already."""
    new: int = example(100_000)
    """Those of `stored` that the database did not have before."""
    removed: int = example(0)
    """Stored events that were removed, since the file calls them cancelled or now has their item's id."""
    hidden: int = example(0)
    """Items that `sync` hid, since the file lacks them."""
    left_out: dict[str, int] = example({"cancelled, refunded or unpaid": 3})
    """Valid rows that are no sale or no item, by the reason. They are not among `rows`."""
    repeated: int = example(0)
    """Rows that replaced, or were added to, an earlier row of the same file."""
    undated: int = example(0)
    """Ratings or events without a date, which count as older than all that have one."""
    accepted: int = example(100_000)
    """The number of valid rows, including repeated and outdated ones."""
    outdated: int = example(0)
    """Ratings that changed nothing, because the stored one has a later timestamp."""
    skipped: int = example(0)
    """Rows that `skip_invalid` left out."""
    problems: list[InvalidValue] = Field(examples=[[]])
    """What was wrong with the first twenty skipped rows."""
    format: FileFormat
    notes: list[str] = Field(examples=[[]])
    """Signs that a column was the wrong one, and the notes of the stats on all that is now stored."""
    dry_run: bool = example(False)
    """Whether this was a trial, which stored nothing."""
    first_rows: list[dict[str, Any]] | None = Field(examples=[None])
    """In a dry run, the first ten valid rows as they were understood, with the fields of an export."""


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
    "/v1/import/ratings", openapi_extra=_upload_docs(RATINGS_CSV), dependencies=[needs(Right.MANAGE)]
)
async def import_ratings(
    query: Annotated[RatingImportOptions, Query()], request: Request, backend: BackendDep
) -> Imported:
    """Store all the ratings of a file, or none.

    Delimited text, JSON, JSON Lines, XML, workbooks and Parquet are recognized by their content, compressed
    or not. Options are needed only where a file is ambiguous, and the error then names them.
    """
    return await _import_file(RATINGS, query, request, backend)


@router.post("/v1/import/events", openapi_extra=_upload_docs(EVENTS_CSV), dependencies=[needs(Right.MANAGE)])
async def import_events(
    query: Annotated[EventImportOptions, Query()], request: Request, backend: BackendDep
) -> Imported:
    """Store all the events of a file, or none. It may be in any of the formats for ratings."""
    return await _import_file(EVENTS, query, request, backend)


@router.post("/v1/import/items", openapi_extra=_upload_docs(ITEMS_CSV), dependencies=[needs(Right.MANAGE)])
async def import_items(
    query: Annotated[ItemImportOptions, Query()], request: Request, backend: BackendDep
) -> Imported:
    """Store a catalogue file, in any of the formats for ratings. A field that is left out keeps its value."""
    return await _import_file(ITEMS, query, request, backend)


@router.get(
    "/v1/export/ratings",
    response_class=StreamingResponse,
    responses=_download_docs(RATINGS_CSV),
    dependencies=[needs(Right.MANAGE)],
)
async def export_ratings(
    query: Annotated[InteractionExportQuery, Query()], backend: BackendDep, cleanup: CleanupDep
) -> StreamingResponse:
    """Download all ratings, or one user's, as of one moment. The import reads the file back unchanged."""
    return await _download(RATINGS, query.format, backend, cleanup, user_id=query.user_id)


@router.get(
    "/v1/export/events",
    response_class=StreamingResponse,
    responses=_download_docs(EVENTS_CSV),
    dependencies=[needs(Right.MANAGE)],
)
async def export_events(
    query: Annotated[InteractionExportQuery, Query()], backend: BackendDep, cleanup: CleanupDep
) -> StreamingResponse:
    """Download all events, or one user's, as of one moment. The import reads the file back unchanged."""
    return await _download(EVENTS, query.format, backend, cleanup, user_id=query.user_id)


@router.get(
    "/v1/export/items",
    response_class=StreamingResponse,
    responses=_download_docs(ITEMS_CSV),
    dependencies=[needs(Right.READ)],
)
async def export_items(
    query: Annotated[ExportQuery, Query()], caller: CallerDep, backend: BackendDep, cleanup: CleanupDep
) -> StreamingResponse:
    """Download the catalogue, which the import reads back unchanged. Only a full key gets hidden items."""
    return await _download(ITEMS, query.format, backend, cleanup, with_hidden=caller.may(Right.SEE_PRIVATE))


async def _import_file(
    kind: FileKind[Any], query: ImportOptions, request: Request, backend: Backend
) -> Imported:
    async with receive_file(request, backend.settings.max_import_bytes) as (file, fields):
        filled_in = {name: text for name, text in fields.items() if text}  # a form may hold options too
        query = validate(type(query), dict(query) | filled_in, "body")
        options = transfer.with_limits(query.for_reading(as_flags=False), backend.settings)
        load = partial(
            import_upload,
            or_events=isinstance(query, RatingImportOptions) and query.or_events,
            force=isinstance(query, ItemImportOptions) and query.force,
            dry_run=query.dry_run,
            event_weights=backend.settings.event_weights,
        )
        result = await backend.run_write(
            load, backend.store, backend.settings.database_url, kind, file, options
        )
    if not query.dry_run:
        getattr(backend.metrics, f"{result.kind}_written").inc(result.accepted)
    return Imported.model_validate(result.as_json())


async def _download(
    kind: FileKind[Any], format: ExportFormat, backend: Backend, cleanup: ExitStack, **selection: Any
) -> StreamingResponse:
    chunks = transfer.export_file(backend.store, kind, format, **selection)
    return await backend.downloads.start(chunks, cleanup, f"{kind.noun}.{format}", MEDIA_TYPES[format])
