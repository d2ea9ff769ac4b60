"""Events that arrive while an import has SQLite's only write lock."""

import errno
import signal
import sqlite3
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from app.domain.errors import OutcomeUnknown, Unavailable
from app.domain.event_types import MAX_EVENT_TYPES
from app.domain.values import SECOND, now
from app.store import Store
from tests.processes import PATIENCE
from tests.store.writing import event_batch, stored_events, track

FILE = [event_batch(*((f"u{n % 10}", "a", "view", 1, n * SECOND) for n in range(1000)))]

# It stops while it writes the file, and is killed after so many more commits or at the inbox's removal.
IMPORT = """
import os, pathlib, signal, sys
import sqlalchemy as sa
from app.store import Store, sqlite_inbox
from tests.store.test_inbox import FILE

def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)

def stop(share, stage):
    print(flush=True)
    commits = iter(range(int(input())))
    sa.event.listen(sa.Engine, "commit", lambda _: next(commits, None) is None and die())

sqlite_inbox.PART_BYTES, pathlib.Path.unlink = 1, die
Store.open(sys.argv[1]).events.import_batches(FILE, stop)
"""


@pytest.fixture
def site(sqlite_store, sqlite_url):
    """A second store on the file, as an API process has."""
    with Store.open(sqlite_url) as store:
        yield store


def during_import(store, meanwhile, file=FILE):
    return store.events.import_batches(file, lambda share, stage: meanwhile())


def items_of(store, user):
    return [each.item_id for each in store.events.page(user_id=user, limit=2000).entries]


def test_histories_have_them_at_once_and_nothing_of_the_import_until_its_end(sqlite_store, site):
    def meanwhile():
        revisions = [site.users.freshness(user).user_revision for user in ("u0", "new")]
        assert site.events.write_together([event_batch(("u0", "c")), event_batch(("new", "d"))]) == [1, 1]
        assert track(sqlite_store, ("new", "e", "cart")) == 1
        for user, earlier, items in zip(("u0", "new"), revisions, ("bc", "de"), strict=True):
            history = site.users.history(user)
            assert "".join(history.event_item_ids) == items
            assert site.users.freshness(user).user_revision == history.revision > earlier
        assert site.users.later_events({"u0": bookmark})["u0"].item_ids == ("b", "c")
        assert (site.stats().events, len(stored_events(site))) == (1, 1)
        assert site.users.keys_at(["c"], ["view"]) == {site.users.freshness("u0").user_key}

    track(site, ("u0", "b"))
    bookmark = site.users.history("u0").bookmark
    assert during_import(sqlite_store, meanwhile).new == 1000
    assert "".join(site.users.history("u0").event_item_ids) == "a" * 100 + "bc"
    assert (site.stats().events, items_of(site, "new")) == (1004, ["d", "e"])


def test_they_are_stored_by_the_usual_rules_as_of_their_arrival(sqlite_store, site):
    def meanwhile():
        times.append(now())
        for _ in range(2):
            site.events.write(replace(event_batch(("ann", "a")), event_ids=["retried"]))
        for item in "bc":
            site.events.write(
                replace(event_batch(("ann", item, "purchase", 2)), order_ids=["7"], prices=[1.5])
            )
        times.append(now())

    times = []
    during_import(sqlite_store, meanwhile)
    view, first, second = site.events.page(user_id="ann").entries
    assert (view.event_id, view.value) == ("retried", 1)
    assert [(each.value, each.order_id, each.price) for each in (first, second)] == [(2, "7", 1.5)] * 2
    assert times[0] <= view.timestamp < first.timestamp == second.timestamp <= times[1]


def test_they_outlast_an_import_that_fails_and_a_dry_run(sqlite_store, site):
    def fail():
        track(site, ("ann", "a"))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        during_import(sqlite_store, fail)
    with sqlite_store.dry_run() as trial:
        during_import(trial, lambda: track(site, ("ann", "b")))
    assert [row[:2] for row in stored_events(site)] == [("ann", "a"), ("ann", "b")]


def test_a_write_that_was_already_waiting_does_not_wait_for_the_import(sqlite_store, site):
    database = sqlite_store.database
    with ThreadPoolExecutor(1) as pool, database.begin_write():
        write = pool.submit(track, site, ("ann", "a"))
        with database.inbox.attended():
            assert write.result(PATIENCE) == 1
    assert items_of(site, "ann") == ["a"]


def test_a_few_new_types_are_stored_even_if_the_import_takes_every_place(sqlite_store, site):
    def meanwhile():
        batches = [event_batch(("ann", "a", f"late{n}")) for n in range(4)]
        assert site.events.write_together(batches) == [1, 1, 1, None]

    file = event_batch(*(("bob", f"i{n}", f"t{n % MAX_EVENT_TYPES}") for n in range(1000)))
    during_import(sqlite_store, meanwhile, [file])
    assert [each.type for each in site.events.page(user_id="ann").entries] == ["late0", "late1", "late2"]


def test_a_line_that_was_cut_off_spoils_no_other_and_the_file_has_the_databases_mode(
    sqlite_store, site, tmp_path
):
    def meanwhile():
        for item in "ab":
            track(site, ("ann", item))
            with inbox.open("ab") as file:
                file.write(b'\n[[1,{"user_ids":["a')
        assert site.users.history("ann").event_item_ids == ("a", "b")
        assert stat.S_IMODE(inbox.stat().st_mode) == 0o660

    inbox = tmp_path / "spectrec.db-inbox"
    (tmp_path / "spectrec.db").chmod(0o660)
    during_import(sqlite_store, meanwhile)
    assert (items_of(site, "ann"), inbox.exists()) == (["a", "b"], False)


def test_a_batch_that_can_never_be_stored_is_logged_and_holds_up_no_other(sqlite_store, site, caplog):
    def meanwhile():
        for item, time in ("a", 1), ("b", 2**63), ("c", 3):
            track(site, ("ann", item, "view", 1, time))

    assert during_import(sqlite_store, meanwhile).new == 1000
    track(site, ("ann", "d"))
    assert items_of(site, "ann") == ["a", "c", "d"]
    assert caplog.messages == ["Dropped 1 event(s) that came during an import."]


def test_they_are_kept_while_the_database_cannot_store_them(sqlite_store, site):
    def rename(connection, old, new):
        connection.exec_driver_sql(f"ALTER TABLE events RENAME {old} TO {new}")

    database = sqlite_store.database
    with database.begin_migration() as connection, database.inbox.attended():
        rename(connection, "value", "amount")
        track(site, ("ann", "a"))
    with pytest.raises(sqlite3.OperationalError):
        track(site, ("ann", "b"))
    with database.begin_migration() as connection:
        rename(connection, "amount", "value")
    assert items_of(site, "ann") == ["a"]


def test_a_sync_that_fails_says_that_the_outcome_is_unknown(sqlite_store, site, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    def meanwhile():
        with monkeypatch.context() as broken, pytest.raises(OutcomeUnknown, match="may or may not be stored"):
            broken.setattr("app.store.sqlite_inbox._sync", fail)
            track(site, ("ann", "a"))

    during_import(sqlite_store, meanwhile)
    assert items_of(site, "ann") == ["a"]


def test_a_history_tells_equal_events_apart_as_the_store_does(sqlite_store, site):
    def events():
        history = site.users.history("ann")
        columns = history.event_item_ids, history.event_types, history.event_values, history.event_times
        return sorted(zip(*columns, strict=True))

    def meanwhile():
        for entry in ("a", "view", 2, 5), ("b", "view", 1, 5), ("a", "cart", 1, 5), ("a", "view", -1, 5):
            track(site, ("ann", *entry))
        waiting.extend(events())

    waiting = []
    track(site, ("ann", "a", "view", 1, 5), ("ann", "a", "view", 1, 6))
    during_import(sqlite_store, meanwhile)
    assert len(waiting) == 5 and waiting == events()


def test_other_writes_wait_for_the_import(sqlite_store, site):
    def meanwhile():
        with pytest.raises(Unavailable, match="busy"), site.database.begin_write(wait=0.01):
            pass

    during_import(sqlite_store, meanwhile)


@pytest.mark.parametrize(
    ("commits", "imported"),
    [(0, 0), (1, 1000), (2, 1000), (9, 1000)],
    ids=["before its commit", "after its commit", "halfway through the inbox", "with the inbox stored"],
)
def test_a_killed_import_is_whole_or_absent_and_no_event_is_lost_doubled_or_late(
    site, sqlite_url, commits, imported
):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", IMPORT, sqlite_url], text=True, **pipes) as process:
        assert process.stdout.readline()
        for item in "abc":
            track(site, ("ann", item), ("bob", item))
        process.communicate(f"{commits}\n", PATIENCE)
    assert process.returncode == -signal.SIGKILL
    if commits % 2:  # the first to come may be a reader or a writer
        assert len(stored_events(site)) == imported + 6
    assert site.users.delete("bob")
    assert (items_of(site, "ann"), items_of(site, "bob")) == (["a", "b", "c"], [])
    assert site.stats().events == len(stored_events(site)) == imported + 3
