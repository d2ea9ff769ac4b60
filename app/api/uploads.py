"""Streams an uploaded file to disk, from the whole request body or from the form field `file`."""

from typing import IO

from anyio import to_thread
from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.errors import Fault, Invalid, TooLarge, Unavailable
from app.files.options import spell_size

MAX_FIELD_BYTES = 65_536  # for all that a form holds beside the file


async def receive_file(request: Request, file: IO[bytes], max_bytes: int) -> dict[str, str]:
    """Write the upload to `file`, and return the other fields of its form, if it came in one.

    Raises TooLarge as soon as the file is seen to be longer than `max_bytes`.
    """
    media_type, parameters = parse_options_header(request.headers.get("content-type"))
    is_form = media_type.lower() == b"multipart/form-data"
    max_body_bytes = max_bytes + MAX_FIELD_BYTES * is_form
    if int(request.headers.get("content-length", 0)) > max_body_bytes:
        raise _too_large(max_bytes)
    try:
        form = _FormParser(parameters.get(b"boundary", b""), file) if is_form else None
        size = 0
        async for part in request.stream():
            size += len(part)
            if size > max_body_bytes:
                raise _too_large(max_bytes)
            await to_thread.run_sync((form or file).write, part)
        file.flush()
    except FormParserError as error:
        raise _bad_form(f"it cannot be parsed ({error})") from error
    except OSError as error:
        cause = f"The upload cannot be held in the temporary folder: {error.strerror}."
        raise Unavailable(f"{cause} Free some space, or point TMPDIR at a larger disk.", 30) from error
    return form.finish() if form else {}


class _FormParser:
    """Parses a multipart form. Starlette's parser would accept a cut-off form, and needs a file name."""

    def __init__(self, boundary: bytes, file: IO[bytes]) -> None:
        if not boundary:
            raise _bad_form("its Content-Type names no boundary")
        self._file = file
        self._fields: dict[bytes, bytearray] = {}
        self._header = bytearray()
        self._name = b""
        self._file_count = self._field_bytes = 0
        self._has_ended = False
        self.write = MultipartParser(
            boundary,
            {
                "on_part_begin": self._begin_part,
                "on_header_field": self._add_to_header,
                "on_header_value": self._add_to_header,
                "on_header_end": self._end_header,
                "on_part_data": self._add_to_part,
                "on_end": self._end,
            },
        ).write

    def finish(self) -> dict[str, str]:
        if not self._has_ended:
            raise _bad_form("it is cut off")
        if self._file_count != 1:
            raise _bad_form(f"it has {self._file_count} fields named file")
        return {
            name.decode(errors="replace"): text.decode(errors="replace")
            for name, text in self._fields.items()
        }

    def _begin_part(self) -> None:
        self._name = b""

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header += self._within_limit(data[start:end])

    def _end_header(self) -> None:
        if self._header.lower().startswith(b"content-disposition"):
            self._name = parse_options_header(bytes(self._header))[1].get(b"name", b"")
            self._file_count += self._name == b"file"
        self._header.clear()

    def _add_to_part(self, data: bytes, start: int, end: int) -> None:
        if self._name == b"file":
            self._file.write(data[start:end])
        else:
            self._fields.setdefault(self._name, bytearray()).extend(self._within_limit(data[start:end]))

    def _end(self) -> None:
        self._has_ended = True

    def _within_limit(self, data: bytes) -> bytes:
        self._field_bytes += len(data)
        if self._field_bytes > MAX_FIELD_BYTES:
            raise _bad_form(f"it holds more than {spell_size(MAX_FIELD_BYTES)} outside the field named file")
        return data


def _bad_form(cause: str) -> Invalid:
    advice = "Send one file as the field named file, as with curl -F file=@FILE, or as the whole body."
    return Invalid(f"The form is refused because {cause}. {advice}", [Fault("body", cause)])


def _too_large(max_bytes: int) -> TooLarge:
    return TooLarge(
        f"The file is past the limit of {spell_size(max_bytes)} (SPECTREC_MAX_IMPORT_BYTES). "
        "Split it and import the parts."
    )
