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
from app.domain.fields import UserId
from app.files import EVENTS, ITEMS, RATINGS, FileKind, ReadOptions
from app.files.writing import ExportFormat

router = APIRouter(tags=["Files"], route_class=ApiRoute)

MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
RATINGS_CSV = "user_id,item_id,rating,timestamp\nann,dune,4.5,2024-05-31T18:30:00Z\n"
EVENTS_CSV = "user_id,item_id,type,value,timestamp\nann,dune,purchase,1.0,2024-05-31T18:30:00Z\n"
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
    date_format: str | None = None
    """`day-first`, `month-first`, `seconds`, `milliseconds`, or a pattern such as `%d.%m.%y`."""
    decimal_mark: Literal["point", "comma"] | None = None
    """The decimal mark of the numbers, which decides what `1,234` means."""
    dry_run: bool = False
    """Store nothing, but give the same answer, and the first rows as they were understood."""

    def to_options(self) -> ReadOptions:
        # A form sends an empty text for what was not filled in.
        given = {name: value for name, value in self if value != "" and name not in ("dry_run", "or_events")}
        roles = [name.removesuffix("_column") for name in given if name.endswith("_column")]
        columns = {role: given.pop(f"{role}_column") for role in roles}
        return ReadOptions(columns, **given, as_flags=False)


class InteractionImportQuery(ImportQuery):
    user_column: str | None = None
    """The column that holds the user's id."""
    user: str | None = None
    """The id of the user whom all rows belong to, for one person's file with no user column."""
    timestamp_column: str | None = None
    """The column that holds the timestamp, or `none`."""


class RatingImportQuery(InteractionImportQuery):
    rating_column: str | None = None
    """The column that holds the rating."""
    wide: bool | None = None
    """Whether the table has a row for each user and a column for each item, or the other way round."""
    or_events: bool = False
    """Store a file that has a user and an item but no rating as events, instead of refusing it."""


class EventImportQuery(InteractionImportQuery):
    type_column: str | None = None
    """The column that holds the event's type, or `none`."""
    value_column: str | None = None
    """The column that holds the quantity or amount, or `none`."""
    event_id_column: str | None = None
    """The column of the ids by which repeated events are dropped, or `none`."""
    type: str | None = None
    """The type of the events that the file gives none, instead of `interaction`."""


class ItemImportQuery(ImportQuery):
    title_column: str | None = None
    """The column that holds the item's title, or `none`."""
    categories_column: str | None = None
    """The column that holds the item's categories, or `none`."""
    hidden_column: str | None = None
    """The column that says whether an item is hidden, or `none`."""
    description_column: str | None = None
    """The column that holds the item's description, or `none`."""
    attribute_columns: str | None = None
    """Columns to keep as attributes besides the usual ones, with commas between them; or `all` or `none`."""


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
    """`csv` whatever the separator, `json`, `jsonl`, `workbook` or `parquet`."""
    compression: list[str] = example(["gzip"])
    """The layers of compression, outermost first."""
    encoding: str | None = example("utf-8")
    separator: str | None = example(",")
    sheet: str | None
    header: bool | None = example(True)
    wide: bool = example(False)
    """Whether each cell was a rating of what its row and its column name."""
    columns: dict[str, str] = example({"user": "userId", "item": "movieId", "rating": "rating"})
    """The column that was taken for each role, and for each attribute as in `attributes.price`."""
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
    query: Annotated[RatingImportQuery, Query()], request: Request, backend: BackendDep
) -> Imported:
    """Store all the ratings of a file, or none.

    Delimited text, JSON, JSON Lines, workbooks and Parquet are recognized by their content, compressed or
    not. Options are needed only where a file is ambiguous, and the error then names them.
    """
    return await _import_file(RATINGS, query, request, backend)


@router.post("/v1/import/events", openapi_extra=_upload_docs(EVENTS_CSV), dependencies=[needs(Right.MANAGE)])
async def import_events(
    query: Annotated[EventImportQuery, Query()], request: Request, backend: BackendDep
) -> Imported:
    """Store all the events of a file, or none. It may be in any of the formats for ratings."""
    return await _import_file(EVENTS, query, request, backend)


@router.post("/v1/import/items", openapi_extra=_upload_docs(ITEMS_CSV), dependencies=[needs(Right.MANAGE)])
async def import_items(
    query: Annotated[ItemImportQuery, Query()], request: Request, backend: BackendDep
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
    kind: FileKind[Any], query: ImportQuery, request: Request, backend: Backend
) -> Imported:
    async with receive_file(request, backend.settings.max_import_bytes) as (file, fields):
        filled_in = {name: text for name, text in fields.items() if text}  # a form may hold options too
        query = validate(type(query), dict(query) | filled_in, "body")
        options = transfer.with_limits(query.to_options(), backend.settings)
        or_events = isinstance(query, RatingImportQuery) and query.or_events
        load = partial(
            transfer.import_file,
            or_events=or_events,
            dry_run=query.dry_run,
            event_weights=backend.settings.event_weights,
        )
        result = await backend.run_write(load, backend.store, kind, file, options)
    if not query.dry_run:
        getattr(backend.metrics, f"{result.kind}_written").inc(result.accepted)
    return Imported.model_validate(result.as_json())


async def _download(
    kind: FileKind[Any], format: ExportFormat, backend: Backend, cleanup: ExitStack, **selection: Any
) -> StreamingResponse:
    chunks = transfer.export_file(backend.store, kind, format, **selection)
    return await backend.downloads.start(chunks, cleanup, f"{kind.noun}.{format}", MEDIA_TYPES[format])
