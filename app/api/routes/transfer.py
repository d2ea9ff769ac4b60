"""Whole files in and out."""

import tempfile
from collections.abc import AsyncIterator, Callable, Generator
from typing import Annotated, Any

from anyio import CancelScope
from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import ValidationError
from starlette.types import Receive, Scope, Send

from app import transfer
from app.api.backend import Backend, Injected
from app.api.faults import refusal
from app.api.schemas.transfer import ExportQuery, Imported, ImportQuery, ItemImportQuery, RatingImportQuery
from app.api.uploads import receive_file
from app.files.writing import ExportFormat

router = APIRouter(tags=["Files"])

MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
RATINGS_CSV = "user_id,item_id,rating,timestamp\nann,dune,4.5,2024-05-31T18:30:00Z\n"
ITEMS_CSV = "item_id,title,categories,hidden\ndune,Dune,Sci-Fi|Adventure,false\n"


def _upload(example: str) -> dict[str, Any]:
    file = {"type": "string", "format": "binary"}
    content = {
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": file}, "required": ["file"]}
        },
        "application/octet-stream": {"schema": file},
        "text/csv": {"schema": {"type": "string"}, "example": example},
    }
    return {"requestBody": {"required": True, "content": content}}


def _download(example: str) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPES["csv"]: {"example": example}, MEDIA_TYPES["jsonl"]: {}}
    return {200: {"description": "The file, in UTF-8.", "content": content}}


@router.post("/v1/import/ratings", openapi_extra=_upload(RATINGS_CSV))
async def import_ratings(
    query: Annotated[RatingImportQuery, Query()], request: Request, backend: Injected
) -> Imported:
    """Store all the ratings of a file, or none.

    CSV and its kin, JSON, JSON Lines, workbooks and Parquet are told apart by their content, compressed or
    not. Options are needed only where a file is ambiguous, and the refusal then names them.
    """
    imported = await _import(transfer.import_ratings, query, request, backend)
    backend.metrics.ratings_written.inc(imported.accepted)
    return imported


@router.post("/v1/import/items", openapi_extra=_upload(ITEMS_CSV))
async def import_items(
    query: Annotated[ItemImportQuery, Query()], request: Request, backend: Injected
) -> Imported:
    """Store a catalogue file, in any of the formats for ratings. A field that is left out keeps its value."""
    imported = await _import(transfer.import_items, query, request, backend)
    backend.metrics.items_written.inc(imported.accepted)
    return imported


@router.get("/v1/export/ratings", response_class=StreamingResponse, responses=_download(RATINGS_CSV))
async def export_ratings(query: Annotated[ExportQuery, Query()], backend: Injected) -> StreamingResponse:
    """All ratings as of one moment, in a form that the import reads back unchanged."""
    return _Download("ratings", query.format, transfer.export_ratings(backend.store, query.format), backend)


@router.get("/v1/export/items", response_class=StreamingResponse, responses=_download(ITEMS_CSV))
async def export_items(query: Annotated[ExportQuery, Query()], backend: Injected) -> StreamingResponse:
    """The whole catalogue, hidden items too, in a form that the import reads back unchanged."""
    return _Download("items", query.format, transfer.export_items(backend.store, query.format), backend)


async def _import(
    load: Callable[..., transfer.Imported], query: ImportQuery, request: Request, backend: Backend
) -> Imported:
    with tempfile.TemporaryFile() as file:
        fields = await receive_file(request, file, backend.settings.max_import_bytes)
        try:  # `curl -F` users put the options in the form, too
            query = query.model_validate(dict(query) | {name: text for name, text in fields.items() if text})
        except ValidationError as error:
            raise refusal(error.errors(include_url=False), "body") from None
        options = transfer.under_settings(query.options(), backend.settings)
        return Imported.of(await backend.write(load, backend.store, file, options))


class _Download(StreamingResponse):
    """Sends an export, and ends its transaction however the connection ends."""

    def __init__(
        self, name: str, format: ExportFormat, parts: Generator[bytes, None, None], backend: Backend
    ) -> None:
        self._parts, self._backend = parts, backend
        headers = {
            "Content-Disposition": f'attachment; filename="{name}.{format}"',
            "X-Content-Type-Options": "nosniff",
        }
        super().__init__((), headers=headers, media_type=MEDIA_TYPES[format])

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            # Until the first part is out, a database that is away can still be answered with 503.
            self.body_iterator = self._from(await self._next_part())
            await super().__call__(scope, receive, send)
        finally:
            with CancelScope(shield=True):
                await self._backend.read(self._parts.close)

    async def _from(self, part: bytes | None) -> AsyncIterator[bytes]:
        while part is not None:
            yield part
            part = await self._next_part()

    async def _next_part(self) -> bytes | None:
        return await self._backend.read(lambda: next(self._parts, None))
