"""Imports an upload in a process of its own, since in the API's it would keep the GIL from every request."""

import io
import os
import pickle
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from typing import IO, Any

from app.data.transfer import Imported, import_file
from app.domain.errors import OutcomeUnknown, SpectrecError
from app.files import EVENTS, ITEMS, RATINGS, FileKind, ReadOptions
from app.store import Store

SMALL_BYTES = 256 * 1024  # such a file is imported in less time than a process takes to start

_places = threading.Semaphore(2)  # more would only take memory, since imports are written one at a time


def import_upload(
    store: Store, url: str, kind: FileKind[Any], file: IO[bytes], options: ReadOptions, **more: Any
) -> Imported:
    """As `import_file`, for the store at this `url`. The process ends if this one does."""
    if file.seek(0, os.SEEK_END) < SMALL_BYTES or isinstance(file, io.BytesIO):
        return import_file(store, kind, file, options, **more)
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}  # so that it runs the same code
    # In a group of its own, it leaves Ctrl-C to this process.
    with (
        _places,
        subprocess.Popen(
            command,
            bufsize=0,
            stdin=pipe,
            stdout=pipe,
            pass_fds=[file.fileno()],
            process_group=0,
            env=environment,
        ) as child,
    ):
        assert child.stdin and child.stdout
        with suppress(BrokenPipeError):
            pickle.dump((url, kind.noun, file.fileno(), options, more), child.stdin)
        answer = child.stdout.read()
    if not answer:
        raise OutcomeUnknown(
            "The import's process was killed, so the file is stored either whole or not at all. Check that"
            " there is enough memory, and send it again."
        )
    outcome: Imported | Exception = pickle.loads(answer)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _main() -> None:
    url, noun, descriptor, options, more = pickle.load(sys.stdin.buffer)
    answer, sys.stdout = sys.stdout.buffer, sys.stderr  # so that no line of a log gets into the answer
    threading.Thread(target=_end_with_parent, daemon=True).start()
    kind: Any = next(each for each in (RATINGS, EVENTS, ITEMS) if each.noun == noun)
    outcome: Imported | Exception
    try:
        with Store.open(url) as store, os.fdopen(descriptor, "rb") as file:
            outcome = import_file(store, kind, file, options, **more)
    except SpectrecError as error:
        outcome = error
    except Exception:
        outcome = RuntimeError(traceback.format_exc())
    answer.write(pickle.dumps(outcome))
    answer.flush()
    os._exit(0)  # the answer would else wait for the interpreter to be taken down


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns once the parent's end is closed, as it is even by `kill -9`
    os._exit(1)


if __name__ == "__main__":
    _main()
