"""The patterns that operations are made of: one answer, pages, batches and files."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import httpx

from app.client.bodies import batches, created, encode, listed, opened
from app.client.calls import Call, Entry, Listing, Steps, with_retries
from app.client.errors import ClientError, ServiceError, Unavailable
from app.client.inputs import File
from app.client.results import Imported, Result

R = TypeVar("R", bound=Result)


class Conversation:
    """What every group of operations builds on."""

    _retries: int
    _batch_size: int

    def _send(self, call: Call) -> Steps[httpx.Response]:
        return with_retries(call, self._retries)

    def _json(self, call: Call) -> Steps[Any]:
        response = yield from self._send(call)
        try:
            return response.json()
        except ValueError:  # a sign-in page, say
            raise ServiceError(response) from None

    def _get(self, kind: type[R], path: str, **query: object) -> Steps[R]:
        return kind.model_validate((yield from self._json(Call("GET", path, listed(query)))))

    def _get_all(self, kind: type[R], path: str, key: str, **query: object) -> Steps[list[R]]:
        answer = yield from self._json(Call("GET", path, listed(query)))
        return [kind.model_validate(entry) for entry in answer[key]]

    def _ask(self, kind: type[R], method: str, path: str, body: object, only_reads: bool = False) -> Steps[R]:
        call = Call(method, path, json=encode(body), only_reads=only_reads)
        return kind.model_validate((yield from self._json(call)))

    def _is_well(self, path: str) -> Steps[bool]:
        try:
            yield from with_retries(Call("GET", path), retries=0)
        except ClientError as error:
            if isinstance(error, ServiceError) and not isinstance(error, Unavailable) and error.status < 500:
                raise
            return False
        return True

    def _pages(self, kind: type[R], path: str, key: str, **query: object) -> Listing[R]:
        query = listed(query)
        while True:
            page = yield from self._json(Call("GET", path, query))
            for entry in page[key]:
                yield Entry(kind.model_validate(entry))
            if page["next_cursor"] is None:
                return
            query = query | {"cursor": page["next_cursor"]}

    def _write(self, path: str, entries: Iterable[object]) -> Steps[list[Any]]:
        """Send batches one after another, so that later entries replace earlier ones."""
        answers, stored = [], 0
        for body, length in batches(entries, self._batch_size):
            try:
                answers.append((yield from self._json(Call("POST", path, json=body))))
            except ClientError as error:
                error.accepted = stored
                if stored:
                    error.add_note(f"The first {stored:,} entries were stored; places count from after them.")
                raise
            stored += length
        return answers

    def _import(self, path: str, file: File, options: Mapping[str, object]) -> Steps[Imported]:
        with opened(file) as stream:
            answer = yield from self._json(Call("POST", path, listed(options), upload=stream))
        return Imported.model_validate(answer)

    def _export(self, path: str, file: File, format: str | None) -> Steps[None]:
        name = str(file).lower().removesuffix(".gz")
        format = format or ("jsonl" if name.endswith((".json", ".jsonl", ".ndjson")) else "csv")
        with created(file) as stream:
            yield from self._send(Call("GET", path, {"format": format}, download=stream))
