"""Published models: opaque bytes in checksummed chunks, with a summary that can be read without them."""

import hashlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import sqlalchemy as sa

from app.domain.errors import NotFound, SpectrecError
from app.domain.values import DAY
from app.store.database import Repository, insert_returning_id
from app.store.fits import update_running_fit
from app.store.lease import Lease, check_lease
from app.store.tables import is_in_serial_range, snapshot_chunks, snapshots
from app.store.writes import Counters

CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class SnapshotInfo:
    version: int
    pinned: bool
    changes: int  # the change counter when its data was read
    size: int
    summary: dict[str, Any]  # what the API reports about the model
    verdict: dict[str, Any] | None  # the result of the quality gate
    created_at: int

    @property
    def holds_user_ids(self) -> bool:
        """Whether it is from before format 4, the first that knows users by key, and says its format."""
        return "format" not in self.summary


class DamagedSnapshot(SpectrecError):
    """The stored bytes are not those that were published."""


_INFO = sa.select(*(snapshots.c[field.name] for field in fields(SnapshotInfo)))


class SnapshotRepository(Repository):
    def publish(
        self,
        lease: Lease,
        fit_id: int,
        data: bytes,
        *,
        changes: int,
        summary: Mapping[str, Any],
        verdict: Mapping[str, Any] | None = None,
        rejection: str | None = None,
    ) -> int:
        """Store a snapshot and finish its fit, in one transaction. Returns the new version.

        Raises LeaseLost unless the lease is current. The keywords are those of `SnapshotInfo`, except
        `rejection`: why the fit's own model was rejected, if the snapshot is the baseline in its place.
        """
        checksum = hashlib.sha256(data).hexdigest()
        with self._database.begin_job_write() as connection:
            check_lease(connection, lease)
            new = snapshots.insert().values(
                pinned=False,
                changes=changes,
                size=len(data),
                checksum=checksum,
                summary=summary,
                verdict=verdict,
                created_at=self._database.now(connection),
            )
            version = insert_returning_id(connection, new)
            for position, start in enumerate(range(0, len(data), CHUNK_BYTES)):
                chunk = {"version": version, "position": position, "data": data[start : start + CHUNK_BYTES]}
                connection.execute(snapshot_chunks.insert(), chunk)
            outcome: dict[str, Any] = {"status": "succeeded", "model_version": version}
            if rejection:
                outcome = {"status": "rejected"}
            outcome.update(progress=1, verdict=verdict, error=rejection)
            now = self._database.now(connection)
            update_running_fit(connection, lease, fit_id, finished_at=now, **outcome)
        return version

    def preferred_versions(self) -> list[int]:
        """Return the versions in the order to try serving them: the pinned one, then newest first."""
        rows = self._database.fetch("SELECT version FROM snapshots ORDER BY pinned DESC, version DESC")
        return [row[0] for row in rows]

    def all(self) -> list[SnapshotInfo]:
        """List the stored snapshots, newest first."""
        newest_first = _INFO.order_by(snapshots.c.version.desc())
        with self._database.begin_read() as connection:
            return [SnapshotInfo(*row) for row in connection.execute(newest_first)]

    def get(self, version: int) -> SnapshotInfo:
        with self._database.begin_read() as connection:
            return SnapshotInfo(*_find(connection, _INFO, version))

    def read(self, version: int) -> bytes:
        """Return the published bytes. Raises DamagedSnapshot if they fail their checksum."""
        chunks = sa.select(snapshot_chunks.c.data).where(snapshot_chunks.c.version == version)
        in_order = chunks.order_by(snapshot_chunks.c.position).execution_options(yield_per=8)
        with self._database.begin_read(long=True) as connection, io.BytesIO() as buffer:
            (checksum,) = _find(connection, sa.select(snapshots.c.checksum), version)
            buffer.writelines(connection.scalars(in_order))
            data = buffer.getvalue()
        if hashlib.sha256(data).hexdigest() != checksum:
            raise DamagedSnapshot(
                f"Model {version} fails its checksum. Start a new fit, or pin another version."
            )
        return data

    def pin(self, version: int | None) -> None:
        """Serve this version whatever is published later; with None, follow the newest again."""
        with self._database.begin_job_write() as connection:
            connection.execute(snapshots.update().where(snapshots.c.pinned).values(pinned=False))
            if version is not None:
                _find(connection, sa.select(snapshots.c.version), version)
                connection.execute(
                    snapshots.update().where(snapshots.c.version == version).values(pinned=True)
                )

    def prune(self, newest: int, days: int) -> list[int]:
        """Delete old snapshots, and return their versions.

        It keeps the `newest` few, the last of each UTC day for `days` days, and the pinned one. One that may
        hold an erased user's id stays only while it is pinned or the newest. With no users left, none
        outlasts `days` but the pinned one.
        """
        with self._database.begin_job_write() as connection:
            horizon, counters = self._database.now(connection) - days * DAY, Counters.read(connection)
            rows = [SnapshotInfo(*row) for row in connection.execute(_INFO.order_by(snapshots.c.version))]
            clean = [
                row for row in rows[:-1] if not row.holds_user_ids or row.changes >= counters.erased_at_change
            ]
            clean += rows[-1:]
            daily = {row.created_at // DAY: row.version for row in clean if row.created_at > horizon}
            kept = {*daily.values(), *(row.version for row in rows if row.pinned)}
            kept.update(
                row.version for row in clean[-max(newest, 1) :] if counters.users or row.created_at > horizon
            )
            expired = [row.version for row in rows if row.version not in kept]
            connection.execute(snapshots.delete().where(snapshots.c.version.in_(expired)))
        return expired


def _find(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], version: int) -> Sequence[Any]:
    if is_in_serial_range(version) and (
        row := connection.execute(query.where(snapshots.c.version == version)).first()
    ):
        return row
    raise NotFound(
        f"There is no model {version}; old ones are pruned. GET /v1/models lists those that are kept."
    )
