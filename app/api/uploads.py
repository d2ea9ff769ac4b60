"""Receives an uploaded file, which is the whole body or a field of a form."""

import io
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import IO

from anyio import to_thread
from fastapi import Request
from starlette.exceptions import HTTPException

from app.api.bodies import bounded
from app.domain.errors import Fault, Invalid, Unavailable
from app.domain.values import format_size

MAX_FIELDS = 32
MAX_FORM_OVERHEAD = 65_536  # bytes beside the file

Upload = tuple[IO[bytes], dict[str, str]]  # the file, and a form's other fields


@asynccontextmanager
async def receive_file(request: Request, max_bytes: int) -> AsyncIterator[Upload]:
    """Hold an upload of up to `max_bytes` in a temporary file."""
    is_form = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    too_large = (
        f"The file is past the limit of {format_size(max_bytes)} (SPECTREC_MAX_IMPORT_BYTES). "
        "Split it and import the parts."
    )
    request = bounded(request, max_bytes + MAX_FORM_OVERHEAD * is_form, too_large)
    async with AsyncExitStack() as stack:
        try:
            upload = await (_read_form if is_form else _read_body)(request, stack)
        except OSError as error:
            cause = f"The upload cannot be held in the temporary folder: {error.strerror}."
            raise Unavailable(f"{cause} Free some space, or point TMPDIR at a larger disk.", 30) from error
        yield upload


async def _read_body(request: Request, stack: AsyncExitStack) -> Upload:
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    async for chunk in request.stream():
        await to_thread.run_sync(file.write, chunk)
    file.flush()
    return file, {}


async def _read_form(request: Request, stack: AsyncExitStack) -> Upload:
    try:
        form = await stack.enter_async_context(request.form(max_files=MAX_FIELDS, max_fields=MAX_FIELDS))
    except HTTPException as error:
        raise _bad_form(f"it cannot be parsed ({error.detail.removesuffix('.')})") from error
    if len(files := form.getlist("file")) != 1:
        raise _bad_form(f"it has {len(files)} whole fields named file")
    fields = {name: text for name, text in form.items() if name != "file" and isinstance(text, str)}
    request.scope["route"].query_names.check(set(form) - {"file"}, "body")  # they stand for query parameters
    return io.BytesIO(files[0].encode()) if isinstance(files[0], str) else files[0].file, fields


def _bad_form(cause: str) -> Invalid:
    advice = "Send one file as the field named file, as with curl -F file=@FILE, or as the whole body."
    return Invalid(f"The form is refused because {cause}. {advice}", [Fault("body", cause)])
