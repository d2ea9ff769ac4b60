"""What holds customers' data is its owner's alone, until the owner says otherwise."""

import os
import stat

import pytest

from app.cli.transfer import export_file
from app.store import Store
from spectrec.transport import open_download
from tests.deployment.test_backup import follow
from tests.store.writing import rate

FILES = [f"spectrec.db{end}" for end in ("", "-wal", "-shm", "-lock")]


@pytest.fixture(autouse=True)
def _generous_umask():
    earlier = os.umask(0)
    yield
    os.umask(earlier)


def modes(folder):
    return {path.name: stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()}


def test_a_new_database_its_backup_and_its_exports_are_private(tmp_path, sqlite_url, monkeypatch):
    monkeypatch.setenv("SPECTREC_DATABASE_URL", sqlite_url)
    with Store.open(sqlite_url) as store:
        store.migrate()
        rate(store, ("ann", "dune", 4))
        follow("Back up SQLite", tmp_path)
        export_file(tmp_path / "export.csv")
        with open_download(tmp_path / "download.csv") as file:
            file.write(b"user_id")
        assert modes(tmp_path) == dict.fromkeys([*FILES, "backup.db", "export.csv", "download.csv"], 0o600)


def test_files_that_their_owner_has_opened_to_a_group_stay_so(tmp_path, sqlite_url, monkeypatch):
    monkeypatch.setenv("SPECTREC_DATABASE_URL", sqlite_url)
    for name in "spectrec.db", "export.csv":
        (tmp_path / name).touch(0o660)
    with Store.open(sqlite_url) as store:
        store.migrate()
        export_file(tmp_path / "export.csv")
        assert modes(tmp_path) == dict.fromkeys([*FILES, "export.csv"], 0o660)
