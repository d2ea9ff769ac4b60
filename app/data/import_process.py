"""Imports an upload in a process of its own, since in the API's it would keep the GIL from every request."""

import io
import multiprocessing
import os
import threading
import traceback
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from typing import IO, Any

from app.data.transfer import Imported, import_file
from app.domain.errors import OutcomeUnknown, SpectrecError
from app.files import EVENTS, ITEMS, RATINGS, FileKind, ReadOptions
from app.runtime.children import HEARTBEAT_SECONDS, Child
from app.store import Store

SMALL_BYTES = 256 * 1024  # such a file is imported in less time than a process takes to start

_places = threading.Semaphore(2)  # more would only take memory, since imports are written one at a time


def import_upload(
    store: Store, url: str, kind: FileKind[Any], file: IO[bytes], options: ReadOptions, **more: Any
) -> Imported:
    """As `import_file`, for the store at this `url`. The process ends if this one does."""
    if file.seek(0, os.SEEK_END) < SMALL_BYTES or isinstance(file, io.BytesIO):
        return import_file(store, kind, file, options, **more)
    pipe, child_end = multiprocessing.Pipe()
    with _places, pipe:
        with child_end:
            child = Child(_import, child_end, url, kind.noun, options, more)
        try:
            send_handle(pipe, file.fileno(), child.pid)
            while not pipe.poll(HEARTBEAT_SECONDS):
                child.read_heartbeats()
            outcome: Imported | Exception = pipe.recv()
        except (EOFError, ConnectionError):
            raise OutcomeUnknown(
                "The import's process was killed, so the file is stored either whole or not at all. Check"
                " that there is enough memory, and send it again."
            ) from None
        finally:
            child.stop()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _import(pipe: Connection, url: str, noun: str, options: ReadOptions, more: dict[str, Any]) -> None:
    kind: Any = next(each for each in (RATINGS, EVENTS, ITEMS) if each.noun == noun)
    outcome: Imported | Exception
    try:
        with Store.open(url) as store, os.fdopen(recv_handle(pipe), "rb") as file:
            outcome = import_file(store, kind, file, options, **more)
    except SpectrecError as error:
        outcome = error
    except Exception:
        outcome = RuntimeError(traceback.format_exc())
    pipe.send(outcome)
