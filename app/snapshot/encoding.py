"""A snapshot as bytes: a header with the format's version and a checksum, then a NumPy archive.

The archive holds numbers and text only, so loading it runs no code. Whatever changes in it needs a new
`FORMAT`, and `decode` must go on reading the old ones.
"""

import hashlib
import io
import json
import struct
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from app.errors import SpectrecError
from app.snapshot.contents import Snapshot
from app.snapshot.report import Report
from app.snapshot.vocabulary import Vocabulary
from solver import Model
from solver.arrays import Array
from solver.picks import PickModel

FORMAT = 1
MAGIC = b"SPECTREC"
HEADER = struct.Struct("<8sI32s")  # magic, format, SHA-256 of the archive


class UnreadableSnapshot(SpectrecError):
    """Bytes that are damaged, or were written by a newer release."""


def encode(snapshot: Snapshot) -> bytes:
    facts = {
        "users": list(snapshot.users.ids),
        "items": list(snapshot.items.ids),
        "interval_factor": snapshot.interval_factor,
        "report": asdict(snapshot.report),
    }
    arrays: dict[str, Any] = {
        "facts": np.frombuffer(json.dumps(facts).encode(), np.uint8),
        "user_revisions": snapshot.user_revisions,
        **{f"model.{name}": array for name, array in snapshot.model.to_arrays().items()},
        **{f"picks.{name}": array for name, array in snapshot.picks.to_arrays().items()},
    }
    stream = io.BytesIO()
    stream.seek(HEADER.size)
    np.savez(stream, allow_pickle=False, **arrays)
    with stream.getbuffer() as written:
        HEADER.pack_into(written, 0, MAGIC, FORMAT, hashlib.sha256(written[HEADER.size :]).digest())
    return stream.getvalue()


def decode(data: bytes) -> Snapshot:
    """Raises `UnreadableSnapshot` rather than return anything but what `encode` was given."""
    _check_header(data)
    stream = io.BytesIO(data)
    stream.seek(HEADER.size)
    try:
        with np.load(stream, allow_pickle=False) as archive:
            return _snapshot(dict(archive))
    except Exception as error:  # whatever is wrong inside, the caller's way out is the same
        raise UnreadableSnapshot(f"The snapshot cannot be read ({error!r}). Refit to replace it.") from error


def _check_header(data: bytes) -> None:
    if len(data) < HEADER.size or not data.startswith(MAGIC):
        raise UnreadableSnapshot("The snapshot is damaged: it has no header. Refit to replace it.")
    _, written_as, checksum = HEADER.unpack_from(data)
    if written_as > FORMAT:
        raise UnreadableSnapshot(
            f"The snapshot is in format {written_as}, from a newer release; this one reads up to format "
            f"{FORMAT}. Upgrade Spectrec, or refit with this release."
        )
    if written_as < 1 or hashlib.sha256(memoryview(data)[HEADER.size :]).digest() != checksum:
        raise UnreadableSnapshot(
            "The snapshot is damaged: it does not match its header. Refit to replace it."
        )


def _snapshot(arrays: Mapping[str, Array]) -> Snapshot:
    def under(prefix: str) -> dict[str, Array]:
        return {name.removeprefix(prefix): each for name, each in arrays.items() if name.startswith(prefix)}

    facts = json.loads(arrays["facts"].tobytes())
    return Snapshot(
        users=Vocabulary(facts["users"]),
        items=Vocabulary(facts["items"]),
        user_revisions=arrays["user_revisions"],
        model=Model.from_arrays(under("model.")),
        picks=PickModel.from_arrays(under("picks.")),
        interval_factor=facts["interval_factor"],
        report=Report(**facts["report"]),
    )
