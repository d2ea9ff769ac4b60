"""A snapshot as bytes: a header with the format's version and a checksum, then an archive of arrays.

The archive holds numbers and text only, so loading it runs no code. Most of its keys are the names of
fields. Any change to them needs a new `FORMAT`, and `decode` must read the old ones.
"""

import hashlib
import io
import json
import struct
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from app.domain.errors import SpectrecError
from app.domain.event_types import Meanings
from app.domain.event_weights import EventWeights
from app.snapshot.archive import read_arrays, write_arrays
from app.snapshot.contents import Report, Snapshot, Vocabulary
from app.snapshot.old_formats import old_ranker
from solver import UNKNOWN, Model
from solver.arrays import Array
from solver.item_item import Embedding
from solver.liking import Liking
from solver.ranking import ListQuality, Ranker
from solver.ranking.baskets import BasketModel
from solver.ranking.type_trends import TypeTrends
from solver.stored import named_under, prefixed

FORMAT = 4
MAGIC = b"SPECTREC"
HEADER = struct.Struct("<8sI32s")  # magic, format, SHA-256 of the archive


class UnreadableSnapshot(SpectrecError):
    """Bytes that are damaged, or were written by a newer release."""


def encode(snapshot: Snapshot) -> bytes:
    """Return the snapshot's bytes, in the present format."""
    facts = {
        "format": FORMAT,  # again, since the checksum does not cover the header
        "items": list(snapshot.items.ids),
        "liking": [snapshot.liking.low, snapshot.liking.high],
        "interval_factor": snapshot.interval_factor,
        "unknown_user_interval_factor": snapshot.unknown_user_interval_factor,
        "drift_interval_factor": snapshot.drift_interval_factor,
        "report": asdict(snapshot.report),
        "event_weights": dict(snapshot.event_weights.meanings.weights),
        "event_meanings": dict(snapshot.event_weights.meanings.chosen),
        "event_unit": snapshot.event_weights.unit,
        "undated_until": snapshot.undated_until,
        "undated_at": snapshot.undated_at,
        "event_types": list(snapshot.event_types),
        "variant_counts": dict(snapshot.variant_counts),
    }
    arrays: dict[str, Any] = {
        "facts": np.frombuffer(json.dumps(facts).encode(), np.uint8),
        "user_keys": np.array(snapshot.users.ids, np.int64),
        "left_out": np.array(sorted(snapshot.left_out), np.int64),
        "user_revisions": snapshot.user_revisions,
        "rating_counts": snapshot.rating_counts,
        "picks.counts": snapshot.user_counts,
        "embedding.rows": snapshot.embedding.rows,
        "embedding.cols": snapshot.embedding.cols,
        **prefixed("model.", snapshot.model.to_arrays() if snapshot.model else {}),
        **prefixed("ranker.", snapshot.ranker.to_arrays()),
        **prefixed("baskets.", snapshot.baskets.to_arrays()),
        **prefixed("type_trends.", snapshot.type_trends.to_arrays() if snapshot.type_trends else {}),
        **({} if snapshot.activity is None else {"activity": snapshot.activity}),
    }
    stream = io.BytesIO()
    stream.seek(HEADER.size)
    write_arrays(stream, arrays)
    with stream.getbuffer() as written:
        HEADER.pack_into(written, 0, MAGIC, FORMAT, hashlib.sha256(written[HEADER.size :]).digest())
    return stream.getvalue()


def decode(data: bytes) -> Snapshot:
    """Read a snapshot of any format so far. Raises `UnreadableSnapshot` if it is damaged or newer."""
    written_as = _check_header(data)
    stream = io.BytesIO(data)
    stream.seek(HEADER.size)
    try:
        return _snapshot(read_arrays(stream), written_as)
    except Exception as error:  # whatever is wrong inside, the caller's way out is the same
        raise UnreadableSnapshot(f"The snapshot cannot be read ({error!r}). Refit to replace it.") from error


def _check_header(data: bytes) -> int:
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
    return int(written_as)


def _snapshot(arrays: Mapping[str, Array], written_as: int) -> Snapshot:
    facts = json.loads(arrays["facts"].tobytes())
    if facts.get("format", written_as) != written_as:
        raise ValueError("its header names another format")
    keys = arrays["user_keys"].tolist() if written_as >= 4 else [UNKNOWN] * len(facts["users"])
    users, items = Vocabulary(keys), Vocabulary(facts["items"])
    meanings = Meanings(facts.get("event_meanings", {}), facts.get("event_weights", {}))
    quality = facts["report"].pop("list_quality", None)
    report = Report(**facts["report"], list_quality=quality and ListQuality(**quality))
    if written_as == 1:
        liking = Liking(report.scale_low, report.scale_high)
        embedding = Embedding(np.zeros((len(users), 0), np.float32), np.zeros((len(items), 0), np.float32))
        unknown_user_interval_factor = facts["interval_factor"]
    else:
        liking = Liking(*facts["liking"])
        embedding = Embedding(arrays["embedding.rows"], arrays["embedding.cols"])
        unknown_user_interval_factor = facts["unknown_user_interval_factor"]
    return Snapshot(
        users=users,
        items=items,
        user_revisions=arrays["user_revisions"],
        liking=liking,
        user_counts=arrays["picks.counts"],
        embedding=embedding,
        model=Model.from_arrays(model) if (model := named_under("model.", arrays)) else None,
        interval_factor=facts["interval_factor"],
        unknown_user_interval_factor=unknown_user_interval_factor,
        drift_interval_factor=facts.get("drift_interval_factor", Snapshot.drift_interval_factor),
        report=report,
        rating_counts=arrays["rating_counts" if written_as >= 3 else "picks.counts"],
        ranker=Ranker.from_arrays(named_under("ranker.", arrays)) if written_as >= 4 else old_ranker(arrays),
        event_weights=EventWeights(meanings, facts.get("event_unit", 1.0)),
        undated_until=facts.get("undated_until", Snapshot.undated_until),
        undated_at=facts.get("undated_at", int(arrays.get("ranker.trends.clock", 0))),
        baskets=BasketModel.from_arrays(named_under("baskets.", arrays)),
        event_types=facts.get("event_types", ()),
        type_trends=TypeTrends.from_arrays(by_type)
        if (by_type := named_under("type_trends.", arrays))
        else None,
        activity=arrays.get("activity"),
        variant_counts=facts.get("variant_counts", {}),
        left_out=frozenset(arrays["left_out"].tolist() if written_as >= 4 else ()),
        user_ids=facts.get("users", ()),
    )
