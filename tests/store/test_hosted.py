"""PostgreSQL as hosts run it: behind a pooler, with its own settings and privileges, and dumped."""

import gzip
import re
import shutil
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import psycopg
import pytest

from app.data import transfer
from app.domain.errors import Unavailable
from app.domain.records import ItemUpdate
from app.files import EVENTS, RATINGS
from app.store import Store, postgres_migration
from tests import databases, tastes
from tests.docs.markdown import ROOT
from tests.faults.pgbouncer import PgBouncer
from tests.processes import wait_for
from tests.store.writing import rate, track
from tests.stored_data.freeze import RELEASES

NEEDS_PG_DUMP = pytest.mark.skipif(
    not shutil.which("pg_dump"), reason="a dump is not tested: pg_dump is missing"
)
DEPLOY_PAGE = ROOT / "docs" / "deploy.md"
RIGHTS = """
    SELECT relname, coalesce(rolname, 'PUBLIC'), privilege_type
    FROM pg_class, aclexplode(relacl) LEFT JOIN pg_roles ON pg_roles.oid = grantee
    WHERE relnamespace = 'public'::regnamespace AND grantee != relowner
"""


def select(url, query):
    with psycopg.connect(url) as connection:
        return connection.execute(query).fetchall()


def with_options(url, options):
    return f"{url}{'&' if '?' in url else '?'}options={quote(options)}"


def load_last_release(url):
    databases.execute(url, gzip.decompress((RELEASES / "0.4.0" / "postgres.sql.gz").read_bytes()))


@pytest.fixture
def own_url():
    with databases.postgres_database(databases.server_url()) as url:
        yield url


@pytest.mark.parametrize("ignored", ["", "options"])
def test_a_schema_works_through_a_pooler_and_leaves_its_session_as_it_was(own_url, ignored):
    session = "SELECT name, setting, pg_backend_pid() FROM pg_settings WHERE name != 'application_name'"
    databases.execute(own_url, "CREATE SCHEMA spectrec")
    with (
        PgBouncer(own_url, default_pool_size=1, ignore_startup_parameters=ignored) as pooler,
        Store.open(f"{pooler.url}?options=-csearch_path%3Dspectrec") as store,
    ):
        before = select(pooler.url, session)
        store.migrate()
        tastes.write(store, tastes.two_camps())
        track(store, ("ann", "i0"))
        track(store, ("ann", "i1"))
        assert store.users.history("ann").event_item_ids == ["i0", "i1"]
        assert len(store.read_interactions().events.rows) == len(store.events.page().entries) == 2
        assert store.lease.acquire("worker", 60) and not store.migrate()

        assert select(pooler.url, session) == before
        left = "SELECT FROM pg_prepared_statements UNION ALL SELECT FROM pg_cursors WHERE name != ''"
        assert not select(
            pooler.url,
            f"{left} UNION ALL SELECT FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()",
        )
    assert select(own_url, "SELECT schemaname FROM pg_tables WHERE tablename = 'ledger'") == [("spectrec",)]


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ("-c work_mem=7MB -c search_path=Shop", "shop"),
        ("--search-path=$user,shop -cwork_mem=7MB", "shop"),
        (r'-csearch_path="My\ 100%;?" --work_mem=7MB', "My 100%;?"),
    ],
)
def test_a_search_path_means_what_it_does_to_postgresql_and_other_options_stay(postgres_url, options, name):
    databases.execute(postgres_url, f'CREATE SCHEMA "{name}"')
    try:
        with Store.open(url := with_options(postgres_url, options)) as store:
            store.migrate()
            track(store, ("ann", "a"))
            track(store, ("ann", "a"))
            assert store.database.fetch("SELECT current_schema, current_setting('work_mem')") == [
                (name, "7MB")
            ]
            assert len(store.events.page().entries) == 2
        assert select(url, "SELECT events FROM ledger") == [(2,)]
    finally:
        databases.execute(postgres_url, f'DROP SCHEMA "{name}" CASCADE')


def test_floats_are_exact_on_a_server_that_rounds_them(postgres_url):
    exact = 0.1 + 0.2
    with Store.open(with_options(postgres_url, "-c extra_float_digits=0")) as store:
        store.migrate()
        rate(store, ("guest", "a", exact))
        track(store, ("guest", "a", "view", exact))
        store.users.merge("guest", into="ann")  # which reads them, and writes them again
        store.items.write([ItemUpdate("a", attributes={"price": exact})])
        changes = store.stats().changes
        rate(store, ("ann", "a", exact))
        assert store.stats().changes == changes
        history = store.users.history("ann")
        assert [*history.ratings, *history.event_values] == [exact, exact]
        assert store.ratings.page().entries[0].rating == store.events.page().entries[0].value == exact
        assert (
            store.items.get("a").attributes["price"] == store.read_interactions().ratings.values[0] == exact
        )
        for kind in RATINGS, EVENTS:
            assert b",0.30000000000000004," in b"".join(transfer.export_file(store, kind, "csv"))


@pytest.fixture
def roles(postgres_url):
    """A role that the host's defaults open everything to, and one that they do not name."""
    anon, analyst = (f"spectrec_test_{uuid.uuid4().hex}" for _ in range(2))
    databases.execute(
        postgres_url,
        f"CREATE ROLE {anon}; CREATE ROLE {analyst};"
        f"ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON TABLES TO {anon}, PUBLIC;"
        f"ALTER DEFAULT PRIVILEGES GRANT ALL ON SEQUENCES TO {anon}",
    )
    yield anon, analyst
    databases.execute(postgres_url, f"DROP OWNED BY {anon}, {analyst}; DROP ROLE {anon}, {analyst}")


def test_new_tables_get_no_default_privileges_and_later_grants_stay(postgres_url, roles):
    databases.execute(postgres_url, "CREATE TABLE not_ours (id serial)")
    others = set(select(postgres_url, RIGHTS))
    with Store.open(postgres_url) as store:
        store.migrate()
        assert set(select(postgres_url, RIGHTS)) == others != set()
        databases.execute(postgres_url, f"GRANT SELECT ON items TO {roles[0]}")
        assert not store.migrate()
    assert set(select(postgres_url, RIGHTS)) == others | {("items", roles[0], "SELECT")}


def test_an_earlier_releases_tables_are_closed_but_for_explicit_grants(postgres_url, roles):
    load_last_release(postgres_url)
    databases.execute(
        postgres_url, f"GRANT SELECT ON events TO {roles[1]}; GRANT USAGE ON revisions TO PUBLIC"
    )
    assert ("users", roles[0], "SELECT") in select(postgres_url, RIGHTS)
    with Store.open(postgres_url) as store:
        store.migrate()
    assert select(postgres_url, RIGHTS) == [("events", roles[1], "SELECT")]


@NEEDS_PG_DUMP
def test_restored_tables_are_closed_too(postgres_url, roles, own_url):
    with Store.open(own_url) as original:
        original.migrate()
    dump = subprocess.check_output(["pg_dump", "--format=custom", own_url])
    restore = ["pg_restore", "--no-owner", "--no-privileges", f"--dbname={postgres_url}"]
    subprocess.run(restore, input=dump, check=True)
    assert ("users", roles[0], "SELECT") in select(postgres_url, RIGHTS)
    with Store.open(postgres_url) as store:
        assert not store.migrate()
    assert select(postgres_url, RIGHTS) == []


def test_a_role_that_only_has_grants_starts_and_is_told_what_it_lacks(postgres_url, roles):
    with (
        Store.open(postgres_url) as owner,
        Store.open(with_options(postgres_url, f"-crole={roles[1]}")) as store,
    ):
        owner.migrate()
        databases.execute(postgres_url, f"GRANT USAGE ON SCHEMA public TO {roles[1]}")
        with pytest.raises(Unavailable, match="GRANT"):
            store.check()
        databases.execute(
            postgres_url,
            re.search(r"```sql\n(GRANT.*?)```", DEPLOY_PAGE.read_text(), re.DOTALL)[1].replace(
                "spectrec", roles[1]
            ),
        )
        assert not store.migrate()
        assert rate(store, ("ann", "dune", 4)).accepted == 1


@pytest.fixture
def dump(postgres_url):
    """A real pg_dump of the last release's database, which cannot end until its output is read."""
    load_last_release(postgres_url)
    with subprocess.Popen(["pg_dump", postgres_url], stdout=subprocess.PIPE) as dump:
        dump.stdout.read(200_000)  # by now it has locked every table
        yield dump
        dump.kill()


@NEEDS_PG_DUMP
def test_a_migration_waits_for_a_dump_and_holds_up_nobody(postgres_url, dump, monkeypatch, caplog):
    monkeypatch.setattr(postgres_migration, "POLLS_BEFORE_NOTICE", 3)
    with Store.open(postgres_url) as store, ThreadPoolExecutor(1) as pool:
        try:
            migrated = pool.submit(store.migrate)
            while "Waiting to migrate" not in caplog.text:
                assert not migrated.done()
                # These are the locks of a write, which fail if anyone so much as waits for the tables.
                databases.execute(
                    postgres_url,
                    "BEGIN; LOCK ledger, users, items, events, event_types IN ROW EXCLUSIVE MODE NOWAIT"
                    "; COMMIT",
                )
            assert store.users.history("user 00").ratings
        finally:
            dump.stdout.read()
        assert (dump.wait(), migrated.result()) == (0, True)


@NEEDS_PG_DUMP
def test_a_migration_that_never_gets_its_turn_names_the_cause(postgres_url, dump, monkeypatch):
    monkeypatch.setattr("app.store.postgres.MIGRATION_WAIT", 0.3)
    with Store.open(postgres_url) as store:
        with pytest.raises(Unavailable, match=r"pg_dump.*server process \d+.*Nothing was changed"):
            store.migrate()
        assert store.schema_revision() == "0003"


def test_a_migration_gets_in_between_short_writes_that_overlap(postgres_url, monkeypatch):
    def write_until_migrated(user):
        while not has_ended:
            with store.database.begin_concurrent_write() as connection:
                connection.exec_driver_sql("SELECT pg_sleep(0.02) FROM (SELECT FROM users LIMIT 1) AS one")
                connection.exec_driver_sql("SELECT FROM ledger")
            writes.append(user)

    monkeypatch.setattr("app.store.postgres.MIGRATION_WAIT", 20)
    load_last_release(postgres_url)
    has_ended, writes = False, []
    with Store.open(postgres_url) as store, ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(write_until_migrated, user) for user in range(3)]
        try:
            wait_for(lambda: len(writes) > 5, 20)
            assert store.migrate()
        finally:
            has_ended = True
    assert [writer.result() for writer in writers] == [None] * 3
