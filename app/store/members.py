"""Who is in which variant of an experiment, and how that follows a login and goes with an erasure.

A merge leaves an *alias*: the tag of the id that was merged, under the user who took it over. By it the old
id's list ids stay valid, and an enrolment that another process has not saved yet reaches the right user.
"""

from collections.abc import Collection, Sequence

import sqlalchemy as sa

from app.domain.list_ids import Signer
from app.store.credits import Member, add_members, remove_members, settle
from app.store.database import Columns
from app.store.tables import aliases, experiment_members, experiments, secret
from app.store.user_writes import lock_users
from app.store.writes import Transaction

ERASED = ""  # the user of an erased id's alias


def enrol(transaction: Transaction, met: Collection[Member]) -> list[str]:
    """Add the users to their experiments, unless they are in them already. Returns the ids of those added."""
    transaction.require_global_lock(())
    signer, execute = read_signer(transaction.connection), transaction.connection.execute
    tags = {member.user_id: signer.tag(member.user_id) for member in met}
    is_theirs = transaction.database.is_in(aliases.c.tag, list(tags.values()))
    merges = dict[int, list[tuple[int, str]]]()
    for user_id, tag, merged_at in execute(aliases.select().where(is_theirs)):
        merges.setdefault(tag, []).append((merged_at, user_id))
    stops: dict[int, int | None] = dict(execute(sa.select(*experiments.c["key", "stopped_at"])).all())
    arrivals = []
    for member in met:
        later = (each for each in merges.get(tags[member.user_id], ()) if each[0] >= member.met_at)
        time, user_id = min(later, default=(member.met_at, member.user_id))
        is_in_time = member.experiment in stops and member.met_at <= (
            stops[member.experiment] or member.met_at
        )
        if is_in_time and user_id != ERASED:
            arrivals.append((time, member._replace(user_id=user_id)))
    return _add_unless_in(transaction, [member for _, member in sorted(arrivals, key=lambda each: each[0])])


def hand_over(transaction: Transaction, source: str, target: str) -> None:
    """Give a user the aliases of another, and their place in each experiment that the user is not in yet."""
    tags = {read_signer(transaction.connection).tag(source): transaction.time}
    theirs = aliases.c.user_id == source
    tags.update(
        transaction.connection.execute(sa.select(aliases.c.tag, aliases.c.merged_at).where(theirs)).all()
    )
    transaction.connection.execute(aliases.delete().where(theirs))
    columns: Columns = {"user_id": [target] * len(tags), "tag": list(tags), "merged_at": list(tags.values())}
    transaction.upsert(aliases, columns)
    if members := _read_members(transaction, [source]):
        transaction.require_global_lock(())
        remove_members(transaction, members)
        _add_unless_in(transaction, [each._replace(user_id=target, revenue=None) for each in members])


def forget(transaction: Transaction, user_id: str) -> bool:
    """Take a user out of all experiments and drop their aliases. Says whether they were in any."""
    if members := _read_members(transaction, [user_id]):
        transaction.require_global_lock(())
        remove_members(transaction, members)
    if transaction.connection.scalar(sa.select(sa.exists().where(experiments.c.stopped_at.is_(None)))):
        hand_over(transaction, user_id, ERASED)
    tag = read_signer(transaction.connection).tag(user_id)
    is_theirs = (aliases.c.user_id == user_id) | ((aliases.c.tag == tag) & (aliases.c.user_id != ERASED))
    transaction.connection.execute(aliases.delete().where(is_theirs))
    return bool(members)


def settle_users(transaction: Transaction, user_ids: Sequence[str]) -> None:
    if user_ids and (keys := lock_users(transaction, user_ids)):
        settle(transaction, list(keys.values()))


def _add_unless_in(transaction: Transaction, members: Sequence[Member]) -> list[str]:
    """Of several places of a user in one experiment, the stored one holds, and else the first."""
    user_ids = list({member.user_id for member in members})
    lock_users(transaction, user_ids)
    stored, new = {each[:2] for each in _read_members(transaction, user_ids)}, dict[object, Member]()
    for member in members:
        if member[:2] not in stored:
            new.setdefault(member[:2], member)
    add_members(transaction, list(new.values()))
    settle_users(transaction, added := list({member.user_id for member in new.values()}))
    return added


def _read_members(transaction: Transaction, user_ids: Sequence[str]) -> list[Member]:
    query = experiment_members.select().where(
        transaction.database.is_in(experiment_members.c.user_id, user_ids)
    )
    return [Member(*row) for row in transaction.connection.execute(query)]


def read_signer(connection: sa.Connection) -> Signer:
    return Signer(connection.scalars(sa.select(secret.c.value)).one())
