from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.domain.errors import Conflict, Unavailable
from app.store import NewerSchema, Stats, Store, schema, tables


def test_the_migrations_build_the_schema_that_the_queries_expect(store):
    with store.database.begin_read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, tables.metadata) == []
        inspector = sa.inspect(connection)
        for name, table in tables.metadata.tables.items():  # what Alembic does not compare
            assert (
                inspector.get_pk_constraint(name)["constrained_columns"] == table.primary_key.columns.keys()
            )
            checks = {each.name for each in table.constraints if isinstance(each, sa.CheckConstraint)}
            assert {each["name"] for each in inspector.get_check_constraints(name)} == checks


def test_every_migration_is_listed():
    scripts = ScriptDirectory(schema.scripts_folder()).walk_revisions()
    assert tuple(script.revision for script in scripts) == schema.REVISIONS[::-1]


def test_stores_that_start_together_migrate_once(database_url):
    together = Barrier(6)

    def start(_):
        with Store.open(database_url) as store:
            together.wait()
            return store.migrate(), store.stats()

    with ThreadPoolExecutor(6) as pool:
        migrated, stats = zip(*pool.map(start, range(6)), strict=True)
    assert (sum(migrated), set(stats)) == (1, {Stats(0, 0, 0, 0)})


def test_a_database_that_is_not_migrated_says_what_to_run(database_url):
    with Store.open(database_url) as store:
        for action in store.check, store.stats, store.ratings.page, lambda: store.users.delete("u"):
            with pytest.raises(Unavailable, match="spectrec migrate"):
                action()
        store.migrate()
        assert store.stats().ratings == 0


def test_a_database_from_a_newer_release_is_refused(store):
    with store.database.begin_migration() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    for action in store.check, store.migrate:
        with pytest.raises(NewerSchema, match=r"schema 9999, from a newer release.*Upgrade"):
            action()


def test_another_programs_tables_are_left_alone(database_url):
    with Store.open(database_url) as store:
        with store.database.begin_migration() as connection:
            connection.exec_driver_sql("CREATE TABLE users (name text)")
        with pytest.raises(Conflict, match=r"another program \(users\)"):
            store.migrate()
        with store.database.begin_read() as connection:
            assert sa.inspect(connection).get_table_names() == ["users"]


@pytest.mark.parametrize("revision", [*schema.REVISIONS, "ae1027a6acf"])
def test_another_programs_alembic_table_is_not_taken_for_ours(database_url, revision):
    with Store.open(database_url) as store:
        with store.database.begin_migration() as connection:
            connection.exec_driver_sql(f"CREATE TABLE alembic_version AS SELECT '{revision}' AS version_num")
        with pytest.raises(Unavailable, match="not set up"):
            store.check()
        with pytest.raises(Conflict, match=r"another program \(alembic_version\)"):
            store.migrate()
